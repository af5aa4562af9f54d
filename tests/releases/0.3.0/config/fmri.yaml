# The paper's fMRI study: snakemake fmri --cores 2 --configfile config/fmri.yaml
# It downloads COBRE (657 MB) and an atlas. For files of your own, see docs/findings/fmri.md.
format_version: 1
name: fmri

fmri:
  source: figshare
