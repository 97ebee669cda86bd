description: Sparse-grid surpluses of four schemes on the four sets
experiment: mixed-differences
model: heston
parameters: [set1, set2, set3, set4]
schemes: [full-truncation, abr, qe, ou-sum]
steps: 4
levels: 6
