# How often the permutation test rejects, where the groups are alike and where they are not.
format_version: 1
name: calibration
calibration: {replicates: 1000, permutations: 99}
