# generate → tune → fit. A job is a batch: one method on all the replicates of one cell.

MODEL = "{design}/d{d}-r{r}-test{test}-{digest}"
BATCH = "{design}/n{n}-d{d}-r{r}-test{test}/{method}-{digest}-{made}"


wildcard_constraints:
    made="[0-9]+",


def settled(paths):
    """A file's name says what it holds, so its time, which a copy loses, is no reason to rerun.

    A job that the user forces is still followed by those that depend on it.
    """
    asked = workflow.dag_settings
    return paths if asked is None or asked.forcerun else ancient(paths)


def unrecorded_settings(wildcards, output):
    """The settings hold paths and the commit, which are no reason to rerun either.

    Snakemake compares no parameter between runs whose function takes `output`.
    """
    return job_settings(wildcards)


def truth_file(wildcards):
    return settled(job_inputs(wildcards)[0])


def tuning_file(wildcards):
    """There is none for a method with nothing to tune."""
    return settled(list(job_inputs(wildcards)[1:]))


rule generate_truth:
    """Draw one true model."""
    output:
        WORK + "/generate/" + MODEL + ".npz",
    log:
        LOGS + "/generate/" + MODEL + ".log",
    priority: 10**9
    group:
        "truths"
    resources:
        mem_mb=job_memory,
        runtime=job_minutes,
    params:
        settings=unrecorded_settings,
    shell:
        run_module("latentdiff_bench.runtime.jobs.generate", "{output:q}")


rule tune_method:
    """Choose one method's parameters in one cell, on samples of their own."""
    input:
        truth=truth_file,
    output:
        WORK + "/tune/" + BATCH + ".json",
    log:
        LOGS + "/tune/" + BATCH + ".log",
    priority: longest_first
    group:
        group_unless_long("batches")
    resources:
        mem_mb=job_memory,
        runtime=job_minutes,
    params:
        settings=unrecorded_settings,
    shell:
        run_module("latentdiff_bench.runtime.jobs.tune", "{output:q} {input.truth:q}")


rule fit_replicates:
    """Fit one method to each replicate of one cell, and score the fits."""
    input:
        truth=truth_file,
        tuning=tuning_file,
    output:
        WORK + "/fit/" + BATCH + ".json",
    log:
        LOGS + "/fit/" + BATCH + ".log",
    priority: longest_first
    group:
        group_unless_long("batches")
    resources:
        mem_mb=job_memory,
        runtime=job_minutes,
    params:
        settings=unrecorded_settings,
    shell:
        run_module(
            "latentdiff_bench.runtime.jobs.fit", "{output:q} {input.truth:q} {input.tuning:q}"
        )


rule test_edges:
    """The same job as fit_replicates, in an experiment of kind tests."""
    input:
        truth=truth_file,
        tuning=tuning_file,
    output:
        WORK + "/tests/" + BATCH + ".json",
    log:
        LOGS + "/tests/" + BATCH + ".log",
    priority: longest_first
    group:
        group_unless_long("batches")
    resources:
        mem_mb=job_memory,
        runtime=job_minutes,
    params:
        settings=unrecorded_settings,
    shell:
        run_module(
            "latentdiff_bench.runtime.jobs.fit", "{output:q} {input.truth:q} {input.tuning:q}"
        )


rule fit_random_models:
    """Draw some random models, each with its own n, d and r, and tune and fit one method on each."""
    output:
        WORK + "/random/from{seed}/{method}-{digest}-{made}.json",
    log:
        LOGS + "/random/from{seed}/{method}-{digest}-{made}.log",
    priority: longest_first
    group:
        group_unless_long("batches")
    resources:
        mem_mb=job_memory,
        runtime=job_minutes,
    params:
        settings=unrecorded_settings,
    shell:
        run_module("latentdiff_bench.runtime.jobs.fit", "{output:q}")


rule reuse_fits:
    """Check that models or a method of a run which the config extends are still the same."""
    output:
        WORK + "/reuse/{experiment}-{digest}.json",
    log:
        LOGS + "/reuse/{experiment}-{digest}.log",
    priority: 10**10
    localrule: True
    params:
        settings=unrecorded_settings,
    shell:
        run_module("latentdiff_bench.runtime.jobs.check", "{output:q}")
