description: Weak errors and orders of four schemes on the four sets
model: heston
parameters: [set1, set2, set3, set4]
schemes: [full-truncation, abr, qe, ou-sum]
# On set 4, ou-sum cannot use Sobol points and is skipped. schemes_ou_sum runs it without them.
estimators: conditional-sobol
steps: [4, 8, 16, 32, 64]
paths: 2^19
