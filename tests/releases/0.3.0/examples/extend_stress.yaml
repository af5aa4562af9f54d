# Add one method to the stored run on 200 random models. Only that method is fitted.
# snakemake --cores 2 --configfile examples/extend_stress.yaml
name: extend_stress
extends: results/reference/stress
own_methods: {thresholded_ridge: thresholded_ridge.py}
