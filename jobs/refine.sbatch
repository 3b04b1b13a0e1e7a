#!/bin/bash
# A grid study on MPI ranks, without `hpcgreen submit`. With hpcgreen on the PATH:
#   sbatch jobs/refine.sbatch site --cells 20,40,80 --out study.zarr
# Ten minutes before the walltime the ranks save their state and exit with 75. The same line then
# resumes within the level that was running, provided that it has no --overwrite.
#SBATCH --job-name=hpcgreen-refine
#SBATCH --time=12:00:00
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=16
#SBATCH --signal=USR1@600

# Load the site's modules here. Open MPI takes --mpi=pmix.
# --wait ends the other ranks when one was killed, as for want of memory.
srun --mpi=pmi2 --cpus-per-task="${SLURM_CPUS_PER_TASK:-1}" --kill-on-bad-exit=0 --wait=30 hpcgreen refine "$@"
