#!/bin/bash
# Usage: sbatch precompute.slurm run.toml CATALOGUE
# Size it first with `heliokern plan run.toml --ranks 256`. If the time runs out, submit it again:
# finished files are kept.
#SBATCH --job-name=heliokern
#SBATCH --ntasks=256
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=1G
#SBATCH --time=02:00:00

set -euo pipefail
config=$1
catalogue=$2

# Load here the MPI and the Python environment that heliokern was installed with:
# module load openmpi
# source "$HOME/heliokern-env/bin/activate"

export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1

# Without --kill-on-bad-exit, the other ranks would wait for one that has died.
# If your site's default does not fit, add --mpi=pmix for Open MPI, or --mpi=pmi2 for MPICH.
srun --kill-on-bad-exit=1 heliokern precompute "$config" --catalogue "$catalogue"
