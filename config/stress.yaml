# Every method on 200 random models, each tuned afresh and fitted once. To fit model 17 alone:
#   snakemake --cores 1 --configfile config/stress.yaml --config seeds=17 models=1
format_version: 1
name: stress
seeds: [0]
models: 200
focus: adaptive

experiments:
  - name: random_models
    kind: stress
    protocol: fair
    methods:
      - adaptive
      - two_stage
      - l1_min
      - l1_quadratic
      - kendall_quadratic
      - kliep
      - latent_glasso
      - fused_glasso
      - latent_altgd
      - convex_admm
      - convex_refit
      - relaxed_glasso
      - reweighted_glasso
      - reweighted_quadratic
      - xia_test
      - deconfounded_test
      - fisher_z
      - zero
      - efficient
