description: Prices and Greeks by ADI to a tolerance
experiment: pde
model: heston
parameters: [set1, set2, set3, set4, thesis, andersen-1]
methods: adi
tolerance: 1e-3
