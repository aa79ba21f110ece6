for part in study.parts:

    rule:
        """Draw the figures from their CSV files."""
        name:
            f"plot{part.suffix}"
        input:
            study.declared(part.files("summarise")),
            part.stamp("summarise"),
            part.reminders["plot"],
        output:
            study.declared(
                [
                    report(
                        part.outputs.figure(name, "png").as_posix(),
                        caption=f"../report/{part.outputs.caption(name)}.rst",
                        category="Figures",
                        subcategory=part.config.experiment,
                        labels={"figure": name},
                    )
                    for name in part.outputs.figures
                ]
            ),
            study.declared(part.figures("pdf")),
            part.stamp("plot"),
        log:
            part.log("plot"),
        localrule: True
        conda:
            "../../envs/sumrate.yaml"
        resources:
            mem_mb=study.rule("plot", part).megabytes,
            runtime=study.rule("plot", part).minutes,
        params:
            command=study.rule("plot", part).command,
            message=study.rule("plot", part).message,
        message:
            "{params.message}"
        shell:
            "{params.command:q} {threads} {log:q}"
