rule summarise:
    """Write the summary and the data of the figures."""
    input:
        study.drawn,
        study.solved,
        study.reminders["summarise"],
    output:
        [
            report(
                str(path),
                caption="../report/summary.rst",
                category="Summary and config",
                labels={"file": path.name},
            )
            for path in study.outputs.reported
        ],
        [
            report(path, category="Figure data", labels={"file": Path(path).name})
            for path in study.figures("csv")
        ],
        study.stamps["summarise"],
    log:
        f"{study.logs}/summarise.log",
    conda:
        "../../envs/sumrate.yaml"
    resources:
        mem_mb=study.rule("summarise").megabytes,
        runtime=study.rule("summarise").minutes,
    params:
        command=study.rule("summarise").command,
        message=study.rule("summarise").message,
    message:
        "{params.message}"
    shell:
        "{params.command:q} {threads} {log:q}"
