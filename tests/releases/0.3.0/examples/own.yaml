# python examples/make_ring.py
# snakemake --cores 2 --configfile examples/own.yaml
name: own
replicates: 10

own_methods: {thresholded_ridge: thresholded_ridge.py}
own_truths: {ring: ring.npz}

experiments:
  - name: ring
    protocol: fair
    designs: [ring]
    cells:
      - {n: [500, 5000]}
    methods: [thresholded_ridge, adaptive, zero, oracle]
