rule measure:
    """Compute the measures of stored designs."""
    input:
        study.rule("measure").needs,
    output:
        f"{study.job_folder}/measure-{{key,[0-9a-f]+}}",
    log:
        f"{study.logs}/measure/{{key}}.log",
    conda:
        "../../envs/sumrate.yaml"
    threads: study.rule("measure").threads
    resources:
        mem_mb=study.rule("measure").megabytes,
        runtime=study.rule("measure").minutes,
    params:
        command=study.rule("measure").command,
        message=study.rule("measure").message,
    message:
        "{params.message}"
    shell:
        "{params.command:q} {threads} {log:q}"
