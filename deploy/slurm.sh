#!/usr/bin/env bash
# Encodes SRC into DST on Slurm: a plan, then an array of SHARDS tasks, then the merge.
#
#   slurm.sh SRC DST SHARDS                 start a run
#   slurm.sh SRC DST SHARDS RUN_ID TASKS    send tasks of that run again, as in 2 or 2,5-7
#
# Run it with bash, not sbatch: it submits itself. The jobs inherit the
# environment, so give micebatch's settings as MICEBATCH_* variables, and the
# partition or account as SBATCH_* variables. Two more are this script's:
#
#   WORKERS   how many tasks run at once; a third of SHARDS by default
#   PLANS     a folder or S3 prefix that all nodes can read; the current folder by default
set -euo pipefail

if [[ ${1-} == --in-job ]]; then
	shift
	# Slurm signals micebatch too. This shell stays until that has cleaned up.
	trap : INT TERM
	# If this shell is killed, micebatch must not live on and keep its shard's lock.
	tied=(setpriv --pdeathsig KILL)
	"${tied[@]}" true 2>/dev/null || tied=(env)
	# Slurm requeues only after a node's failure, so a crash (134) is retried here.
	for _ in 1 2 3; do
		"${tied[@]}" micebatch "$@" && exit
		status=$?
		[[ $status == 134 ]] || break
	done
	exit "$status"
fi
if [[ ($# != 3 && $# != 5) || ! $3 =~ ^[1-9][0-9]*$ ]]; then
	echo "usage: bash slurm.sh SRC DST SHARDS [RUN_ID TASKS]" >&2
	exit 2
fi
# An unset RUN_ID would start a new run of only some tasks, which no merge can join.
for argument; do
	[[ $argument ]] || { echo "slurm.sh: an argument is empty" >&2 && exit 2; }
done
src=$1 dst=$2 shards=$3
run_id=${4:-$(date -u +%Y%m%dT%H%M%S)-$$}
tasks=${5:-0-$((shards - 1))}
# With more shards than workers, a slow node does not hold up the end.
workers=${WORKERS:-$(((shards + 2) / 3))}
[[ $workers =~ ^[1-9][0-9]*$ ]] || { echo "slurm.sh: WORKERS must be a number above 0" >&2 && exit 2; }
plans=${PLANS:-$PWD}
plan=${plans%/}/micebatch-$run_id.plan

# Tasks that are sent again follow the plan that their run has.
planning='' after_plan=()
if [[ $# == 3 ]]; then
	planning=$(sbatch --parsable --job-name=micebatch-plan --output=micebatch-%j.log --cpus-per-task=2 --mem=1G \
		"$0" --in-job plan --shards "$shards" --out "$plan" -- "$src" "$dst")
	planning=${planning%%;*}
	after_plan=(--dependency="afterok:$planning" --kill-on-invalid-dep=yes)
fi

# The count is spelled out, because Slurm's own changes when only some tasks are sent.
array=$(sbatch --parsable --job-name=micebatch-encode --output=micebatch-%A_%a.log \
	--array="$tasks%$workers" --cpus-per-task=4 --mem=1G --requeue ${after_plan[@]+"${after_plan[@]}"} \
	"$0" --in-job encode --plan "$plan" --shard "auto/$shards" --run-id "$run_id" -- "$src" "$dst")
array=${array%%;*}

# After a failed task, afterok would leave the merge pending for ever. This way
# it runs, and names the shards to send again.
merge=$(sbatch --parsable --job-name=micebatch-merge --output=micebatch-%j.log \
	--dependency="afterany:$array" --cpus-per-task=2 --mem=1G \
	"$0" --in-job merge --run-id "$run_id" -- "$dst")

echo "run_id=$run_id array=$array merge=${merge%%;*}${planning:+ plan=$planning}"
