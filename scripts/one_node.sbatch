#!/usr/bin/env bash
# Runs psoseir on the cores of one Slurm node. With psoseir's environment active:
#   sbatch --cpus-per-task=24 --mem-per-cpu=1G scripts/one_node.sbatch fit jhu --region all --out countries
# If Slurm ends the job, submit the same line again: it continues. See docs/clusters.md.
# No memory is asked for here, since sbatch refuses --mem beside a script's --mem-per-cpu, and the reverse.
#
#SBATCH --job-name=psoseir
#SBATCH --nodes=1
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=2
#SBATCH --time=01:00:00
#SBATCH --requeue
#SBATCH --open-mode=append

# This one task has every core of the job, which under --exclusive is more than it asked for.
unset SLURM_CPUS_PER_TASK
exec psoseir "$@"
