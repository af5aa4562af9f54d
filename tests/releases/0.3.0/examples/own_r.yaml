# Needs R and its package glasso (on Debian, r-cran-glasso).
# snakemake --cores 2 --configfile examples/own_r.yaml
name: own_r
replicates: 10

own_methods:
  separate_glasso: separate_glasso.R   # takes covariances
  spearman_glasso: spearman_glasso.R   # takes rows

experiments:
  - name: hidden_factor
    protocol: fair
    designs: [strong]
    cells:
      - {n: [1000], d: [20], r: [1]}
    tests: [1]
    methods: [separate_glasso, spearman_glasso, latent_glasso, zero]
