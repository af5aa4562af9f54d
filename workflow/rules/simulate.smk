# generate → tune → fit. A job is a batch: one method on all the replicates of one cell.

MODEL = "{design}/d{d}-r{r}-test{test}-{digest}"
BATCH = "{design}/n{n}-d{d}-r{r}-test{test}/{method}-{digest}"


def truth_file(wildcards):
    return job_inputs(wildcards)[0]


def tuning_file(wildcards):
    """There is none for a method with nothing to tune."""
    return job_inputs(wildcards)[1:]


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
        settings=job_settings,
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
        settings=job_settings,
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
        settings=job_settings,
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
        settings=job_settings,
    shell:
        run_module(
            "latentdiff_bench.runtime.jobs.fit", "{output:q} {input.truth:q} {input.tuning:q}"
        )


rule fit_random_models:
    """Draw some random models, each with its own n, d and r, and tune and fit one method on each."""
    output:
        WORK + "/random/from{seed}/{method}-{digest}.json",
    log:
        LOGS + "/random/from{seed}/{method}-{digest}.log",
    priority: longest_first
    group:
        group_unless_long("batches")
    resources:
        mem_mb=job_memory,
        runtime=job_minutes,
    params:
        settings=job_settings,
    shell:
        run_module("latentdiff_bench.runtime.jobs.fit", "{output:q}")


rule reuse_fits:
    """Take one experiment's rows from the run that the config extends, after refitting a few."""
    output:
        WORK + "/reuse/{experiment}-{digest}.json",
    log:
        LOGS + "/reuse/{experiment}-{digest}.log",
    priority: 10**10
    localrule: True
    params:
        settings=job_settings,
    shell:
        run_module("latentdiff_bench.runtime.jobs.reuse", "{output:q}")
