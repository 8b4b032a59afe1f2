#!/usr/bin/env bash
# Runs psoseir on the cores of one Slurm node. With psoseir's environment active:
#   sbatch --cpus-per-task=24 scripts/one_node.sbatch fit jhu --region all --end 2020-04-15 --out countries
# If Slurm ends the job, submit the same line again: it continues. See docs/clusters.md.
#
#SBATCH --job-name=psoseir
#SBATCH --nodes=1
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=2
#SBATCH --mem-per-cpu=1G
#SBATCH --time=01:00:00
#SBATCH --requeue
#SBATCH --open-mode=append

exec psoseir "$@"
