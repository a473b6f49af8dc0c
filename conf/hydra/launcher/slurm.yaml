# One SLURM job per configuration of a sweep (needs the slurm extra)
defaults:
  - submitit_slurm

timeout_min: 240
# The most that any job of the sweep needs; n_jobs=-1 asks for a whole node instead.
cpus_per_task: ${n_jobs}
mem_gb: 8
array_parallelism: 64
# A job that reaches its time limit is queued again, and goes on from its finished chunks.
max_num_timeout: 3
