rule track:
    """Log to MLflow: last, so that a failure costs nothing, and in one local process."""
    input:
        rules.summarise.output,
        rules.plot.output,
    output:
        study.stamps["track"],
    log:
        f"{study.logs}/track.log",
    localrule: True
    conda:
        "../../envs/sumrate.yaml"
    resources:
        mem_mb=study.rule("track").megabytes,
        runtime=study.rule("track").minutes,
    params:
        command=study.rule("track").command,
        message=study.rule("track").message,
    message:
        "{params.message}"
    shell:
        "{params.command:q} {threads} {log:q}"
