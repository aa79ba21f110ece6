rule solve:
    """Run one algorithm at one SNR on one block of snapshots."""
    input:
        study.channels_of,
    output:
        r"results/store/solutions/{key,[0-9a-f]+}/{start,\d+}-{stop,\d+}.h5",
    log:
        "results/logs/solve/{key}/{start}-{stop}.log",
    group:
        study.resources.solve_group
    conda:
        "../../envs/sumrate.yaml"
    threads: study.resources.threads
    resources:
        mem_mb=study.resources.solve_megabytes,
        runtime=study.resources.solve_minutes,
    params:
        command=study.command("solve", study.solve_job),
    shell:
        "{params.command:q} {threads} {log:q}"
