# The latentdiff benchmark suite. docs/how-to/workflow.md describes the targets and their output.


include: "workflow/rules/common.smk"
include: "workflow/rules/simulate.smk"
include: "workflow/rules/results.smk"
include: "workflow/rules/reference.smk"
include: "workflow/rules/speed.smk"
include: "workflow/rules/calibration.smk"
include: "workflow/rules/fmri.smk"


# As the first rule here, this is the default target, unless a user's workflow has one already.
rule all:
    """Everything that the config asks for."""
    input:
        results_of(WHOLE_RUN) if config["experiments"] else [],
        SPEED_RESULTS if "speed" in config else [],
        CALIBRATION_RESULTS if "calibration" in config else [],
        FMRI_DEFAULT_TARGETS,


rule tables:
    """Rebuild the tables, figures and reports of results/reference/ without fitting."""
    input:
        rebuilt_references,


# An experiment's name is a target too. Any rule above of that name has given way to it.
for experiment in config["experiments"]:

    rule:
        name:
            experiment["name"]
        input:
            results_of(scope_of(experiment["name"])),


release_names()
