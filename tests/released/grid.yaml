budget: [5000, 1e4]
rebate_value: [[0.8, 0.4], [0.6, 0.6]]
