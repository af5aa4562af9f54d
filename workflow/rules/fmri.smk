# The fMRI study: (download or generate → extract →) collect → check and fit → report.

from latentdiff_bench.studies.fmri.settings import missing_extra

FMRI = RESULTS + "/fmri"
FMRI_WORK = WORK + "/fmri"
FMRI_RESULTS = [
    f"{FMRI}/{name}"
    for name in ("tables", "figures", "provenance.json", "report.html", "records.json")
]

FMRI_DEFAULT_TARGETS = []
FMRI_OBSTACLE = missing_extra()
if "fmri" not in config:
    FMRI_OBSTACLE = (
        "The config has no key fmri. Use config/fmri.yaml, or see docs/findings/fmri.md."
    )
elif FMRI_OBSTACLE and not config["experiments"]:
    refuse(FMRI_OBSTACLE)
elif FMRI_OBSTACLE:
    logger.warning(f"latentdiff: Leaving out the target fmri. {FMRI_OBSTACLE}")
else:
    from latentdiff_bench.studies.fmri.plan import plan_fmri

    try:
        FMRI_REPORT = plan_fmri(PLAN, config["fmri"], RUN.locate)
    except InputError as error:
        refuse(error)
    if config["fmri"]["source"] != "figshare":
        FMRI_DEFAULT_TARGETS = FMRI_RESULTS
    elif workflow.local_exec:
        logger.info("The fMRI study may download 657 MB, so it runs only as the target fmri.")


def job_arguments(wildcards):
    return job_of(wildcards).arguments


rule fmri:
    """The fMRI study of the config's key fmri."""
    input:
        lambda wildcards: refuse(FMRI_OBSTACLE) if FMRI_OBSTACLE else FMRI_RESULTS,


# The files are no declared output, because Snakemake would delete them when the job fails.
rule download_cobre:
    input:
        job_inputs,
    output:
        FMRI_WORK + "/cobre/{digest}.tsv",
    log:
        LOGS + "/fmri/download-{digest}.log",
    localrule: True
    resources:
        mem_mb=500,
        runtime=240,
    params:
        settings=job_settings,
        arguments=job_arguments,
    shell:
        run_module("latentdiff_bench.studies.fmri.cobre", "{output:q} {params.arguments:q}")


rule download_atlas:
    output:
        directory(FMRI_WORK + "/harvard_oxford/{digest}"),
    log:
        LOGS + "/fmri/atlas-{digest}.log",
    localrule: True
    resources:
        mem_mb=1000,
        runtime=30,
    params:
        settings=job_settings,
        arguments=job_arguments,
    shell:
        run_module(
            "latentdiff_bench.studies.fmri.harvard_oxford", "{output:q} {params.arguments:q}"
        )


rule generate_images:
    output:
        directory(FMRI_WORK + "/synthetic/{digest}"),
    log:
        LOGS + "/fmri/generate-{digest}.log",
    group:
        "fmri_series"
    resources:
        mem_mb=500,
        runtime=5,
    params:
        settings=job_settings,
        arguments=job_arguments,
    shell:
        run_module("latentdiff_bench.studies.fmri.synthetic", "{output:q} {params.arguments:q}")


rule extract_series:
    input:
        job_inputs,
    output:
        directory(FMRI_WORK + "/extract/{digest}"),
    log:
        LOGS + "/fmri/extract-{digest}.log",
    group:
        "fmri_series"
    resources:
        mem_mb=per_attempt(4000),
        runtime=per_attempt(60),
    params:
        settings=job_settings,
        arguments=job_arguments,
    shell:
        run_module("latentdiff_bench.studies.fmri.extract", "{output:q} {params.arguments:q}")


rule collect_series:
    input:
        job_inputs,
    output:
        FMRI_WORK + "/collect/{digest}.npz",
    log:
        LOGS + "/fmri/collect-{digest}.log",
    group:
        "fmri_series"
    resources:
        mem_mb=per_attempt(1000),
        runtime=per_attempt(10),
    params:
        settings=job_settings,
        arguments=job_arguments,
    shell:
        run_module("latentdiff_bench.studies.fmri.collect", "{output:q} {params.arguments:q}")


rule check_cohort:
    input:
        job_inputs,
    output:
        FMRI_WORK + "/cohort_checks/{digest}.json",
    log:
        LOGS + "/fmri/check-{digest}.log",
    resources:
        mem_mb=per_attempt(1000),
        runtime=per_attempt(30),
    params:
        settings=job_settings,
        arguments=job_arguments,
    shell:
        run_module("latentdiff_bench.studies.fmri.cohort_checks", "{output:q} {params.arguments:q}")


rule fit_cohort:
    input:
        job_inputs,
    output:
        FMRI_WORK + "/method_job/{way}/{method}-{digest}.json",
    log:
        LOGS + "/fmri/fit-{way}-{method}-{digest}.log",
    priority: longest_first
    resources:
        mem_mb=per_attempt(1000),
        runtime=per_attempt(60),
    params:
        settings=job_settings,
        arguments=job_arguments,
    shell:
        run_module("latentdiff_bench.studies.fmri.method_job", "{output:q} {params.arguments:q}")


rule report_fmri:
    input:
        lambda wildcards: FMRI_REPORT.inputs,
    output:
        [directory(folder) for folder in FMRI_RESULTS[:2]],
        FMRI_RESULTS[2:],
    log:
        LOGS + "/fmri/report.log",
    resources:
        mem_mb=per_attempt(1500),
        runtime=per_attempt(10),
    params:
        settings=lambda wildcards: as_json(FMRI_REPORT.settings),
        folder=lambda wildcards: FMRI,
        fingerprint=lambda wildcards: rendering_fingerprint("studies.fmri.report.build"),
    shell:
        run_module("latentdiff_bench.studies.fmri.report.build", "{params.folder:q} {input:q}")
