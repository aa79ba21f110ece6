rule plot:
    """Draw the figures from their CSV files."""
    input:
        rules.summarise.output,
        study.reminders["plot"],
    output:
        [
            report(
                str(study.outputs.figure(name, "png")),
                caption=f"../report/{kind}.rst",
                category="Figures",
                labels={"figure": name},
            )
            for name, kind in study.outputs.figures.items()
        ],
        study.figures("pdf"),
        study.stamps["plot"],
    log:
        f"{study.logs}/plot.log",
    localrule: True
    conda:
        "../../envs/sumrate.yaml"
    resources:
        mem_mb=study.rule("plot").megabytes,
        runtime=study.rule("plot").minutes,
    params:
        command=study.rule("plot").command,
        message=study.rule("plot").message,
    message:
        "{params.message}"
    shell:
        "{params.command:q} {threads} {log:q}"
