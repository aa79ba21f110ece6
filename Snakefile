from snakemake.utils import min_version

from sumrate.model.checks import InputError
from sumrate.study.store.disk import StudyError
from sumrate.study.workflow import Launch

min_version("9.27")

# No `configfile:` directive: Snakemake would merge its keys into every other config.
try:
    study = Launch(workflow)
except (InputError, StudyError) as error:
    raise SystemExit(error) from None


report: "workflow/report/study.rst"


include: "workflow/rules/channels.smk"
include: "workflow/rules/solve.smk"
include: "workflow/rules/summarise.smk"
include: "workflow/rules/plot.smk"
include: "workflow/rules/track.smk"


onstart:
    study.begin()


onsuccess:
    study.end()


# Snakemake takes no rule with wildcards as a target, so these two stand in for them.
rule all_channels:
    input:
        study.drawn,


rule all_solutions:
    input:
        study.solved,


rule all:
    default_target: True
    input:
        rules.summarise.output,
        rules.plot.output,
        rules.track.output,
    message:
        f"The study is in {study.outputs.folder}; `sumrate ui` compares its runs."
