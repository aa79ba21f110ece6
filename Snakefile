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
include: "workflow/rules/measure.smk"
include: "workflow/rules/summarise.smk"
include: "workflow/rules/plot.smk"
include: "workflow/rules/track.smk"
include: "workflow/rules/overview.smk"


onstart:
    study.begin()


onsuccess:
    study.end()


# Snakemake takes no rule with wildcards as a target, so these three stand in for them.
rule all_channels:
    input:
        study.drawn,


rule all_solutions:
    input:
        study.solved,


rule all_measures:
    input:
        study.measured,


# With experiments, each has its own rules for the later stages, and these stand for all of them.
for stage in ("summarise", "plot", "track") if study.overview else ():

    rule:
        name:
            stage
        input:
            [part.stamp(stage) for part in study.parts],


rule all:
    default_target: True
    input:
        [study.declared(part.files("summarise") + part.files("plot")) for part in study.parts],
        [part.stamp(stage) for part in study.parts for stage in part.jobs],
        study.declared([study.page]),
        study.overview,
    message:
        f"The study is in {study.folder}; `sumrate ui` compares its runs."
