description: How smooth four schemes are for sparse grids, on the four sets
experiment: mixed-differences
model: heston
parameters: [set1, set2, set3, set4]
schemes: [full-truncation, abr, qe, ou-sum]
steps: 4
levels: 6
