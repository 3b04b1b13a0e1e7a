#!/bin/bash
# One solve on MPI ranks, without `hpcgreen submit`. With hpcgreen on the PATH:
#   sbatch jobs/solve.sbatch site --set grid.cells=96 --out fine.zarr
# Five minutes before the walltime the ranks save their state and exit with 75. The same line then
# resumes, provided that it has no --overwrite.
#SBATCH --job-name=hpcgreen-solve
#SBATCH --time=04:00:00
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=8
#SBATCH --signal=USR1@300

# Load the site's modules here. Open MPI takes --mpi=pmix.
# --wait ends the other ranks when one was killed, as for want of memory.
srun --mpi=pmi2 --cpus-per-task="${SLURM_CPUS_PER_TASK:-1}" --kill-on-bad-exit=0 --wait=30 hpcgreen solve "$@"
