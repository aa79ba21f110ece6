rule channels:
    """Draw or read one block of snapshots."""
    output:
        r"results/store/channels/{key,[0-9a-f]+}/{start,\d+}-{stop,\d+}.h5",
    log:
        "results/logs/channels/{key}/{start}-{stop}.log",
    group:
        "channels"
    conda:
        "../../envs/sumrate.yaml"
    resources:
        mem_mb=study.resources.channel_megabytes,
        runtime=10,
    params:
        command=study.command("channels", study.channels_job),
    shell:
        "{params.command:q} {threads} {log:q}"
