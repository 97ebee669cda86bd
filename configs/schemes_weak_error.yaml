description: Weak errors and orders of four schemes on the four sets
model: heston
parameters: [set1, set2, set3, set4]
schemes: [full-truncation, abr, qe, ou-sum]   # set 4's OU sum takes no Sobol points: see schemes_ou_sum
estimators: conditional-sobol
steps: [4, 8, 16, 32, 64]
paths: 2^19
