experiment: pde-error
parameters: splitting-a
methods: [splitting, splitting-basic, finite-difference]
boundaries: [original, mapabc2]
h: 0.4
reference: expansion
