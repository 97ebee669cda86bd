experiment: PDE
parameters: splitting-a
methods: [adi, splitting]
boundary: mapabc1
grid: {spot: 40, variance: 20, time: 20}
