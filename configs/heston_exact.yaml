description: The two exact schemes, in one step
model: heston
parameters: [set3, broadie-kaya-1, broadie-kaya-2]
schemes: [broadie-kaya, poisson-exact]
estimators: [plain, conditional]
steps: 1
paths: 1e5
