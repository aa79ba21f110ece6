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
        mem_mb=1000,
        runtime=30,
    params:
        command=study.command("track", study.stage_job("track")),
    shell:
        "{params.command:q} {threads} {log:q}"
