#!/usr/bin/env bash
# Runs plan-job.yaml, indexed-job.yaml and merge-job.yaml, from this script's folder, in
# kubectl's current namespace. It ends as soon as a Job has failed.
#
#   run.sh          plan, encode, and merge if every shard succeeded
#   run.sh shards   the same, with the plan that is there
#   run.sh merge    only merge
set -euo pipefail

# `kubectl wait` takes one condition, and alone would sit out its timeout on a failed Job.
await() {
	local failure
	until kubectl wait --for=condition=Complete --timeout=2s "$1" 2>/dev/null; do
		failure=$(kubectl get "$1" -o jsonpath='{.status.conditions[?(@.type=="Failed")].message}')
		if [[ $failure ]]; then
			local shards
			shards=$(kubectl get "$1" -o jsonpath='{.status.failedIndexes}')
			echo "$1 failed${shards:+ in shards $shards}: $failure" >&2
			echo "See why with: kubectl logs --prefix --tail=20 -l batch.kubernetes.io/job-name=${1#*/}" >&2
			exit 1
		fi
	done
}

# A Job cannot run twice, so the last run's is replaced, unless it is still at work.
run() {
	local file job state
	file=$(dirname "$0")/$1
	state=$(kubectl get -f "$file" --ignore-not-found -o jsonpath='{.kind} {.status.conditions[*].type}')
	if [[ $state && ! $state =~ Complete|Failed ]]; then
		echo "The Job of $1 is still running. Let it end, or stop it with: kubectl delete -f $file" >&2
		exit 3
	fi
	kubectl delete -f "$file" --ignore-not-found
	job=$(kubectl create -f "$file" -o name)
	await "$job"
}

case "$*" in
'')
	run plan-job.yaml
	run indexed-job.yaml
	run merge-job.yaml
	;;
shards)
	run indexed-job.yaml
	run merge-job.yaml
	;;
merge) run merge-job.yaml ;;
*)
	echo "usage: bash run.sh [shards|merge]" >&2
	exit 2
	;;
esac
