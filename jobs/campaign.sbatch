#!/bin/bash
# A campaign with a Dask worker for each task, without `hpcgreen submit`. With hpcgreen on the PATH:
#   INTERFACE=ib0 sbatch jobs/campaign.sbatch paper-random --out random.zarr
# Two minutes before the walltime the campaign stops and exits with 75. The same line then runs what
# is left, provided that it has no --overwrite.
#SBATCH --job-name=hpcgreen-campaign
#SBATCH --time=02:00:00
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=32
#SBATCH --signal=B:USR1@120

# Load the site's modules here. With `exec` the signal for the batch shell reaches hpcgreen,
# which calls srun by itself.
exec hpcgreen campaign "$@" --scheduler "srun:${INTERFACE:?set it to where Dask may listen, such as ib0}"
