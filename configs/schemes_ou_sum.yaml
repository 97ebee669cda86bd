description: The weak error of the OU sum on set 4, where the number of processes is a fraction
model: heston
parameters: set4
schemes: ou-sum
estimators: conditional
steps: [2, 4, 8, 16, 32]
paths: 1e6
