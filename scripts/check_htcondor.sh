#!/usr/bin/env bash
# Pass DAGs and their submit files through HTCondor's own parsers. Nothing is submitted, and no pool is contacted.
#
#   scripts/check_htcondor.sh [OUTDIR/submit/dag_LABEL.submit ...]
#
# Run it from the folder in which you called bilby_pipe. With no DAG, it has bilby_pipe write three from
# cluster_trial.ini. It needs HTCondor's tools on PATH, as in conda-forge's htcondor-utils, and pnr-pe and bilby_pipe.
set -euo pipefail

repository=$(cd "$(dirname "$0")/.." && pwd)
for program in condor_dag_checker condor_submit pnr-pe bilby_pipe; do
    command -v "$program" >/dev/null || { echo "$program is not on PATH" >&2; exit 2; }
done
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
export CONDOR_CONFIG=$work/condor_config
printf '%s\n' "NETWORK_INTERFACE = 127.0.0.1" "NETWORK_HOSTNAME = localhost" >"$CONDOR_CONFIG"

# Show what a command printed only if it fails.
quietly() { "$@" >"$work/log" 2>&1 || { cat "$work/log" >&2; exit 1; }; }

write_dag() {
    local name=$1 model=$2
    shift 2
    { cat "$repository/scripts/cluster_trial.ini" && printf '%s\n' "$@"; } >"stock_$name.ini"
    quietly pnr-pe adopt "stock_$name.ini" -o "$name.ini" --model "$model"
    quietly bilby_pipe "$name.ini" --outdir "$name" --scheduler condor
    dags+=("$name/submit/dag_trial.submit")
}

dags=("$@")
if ((${#dags[@]} == 0)); then
    cd "$work"
    write_dag shared PhenomPNR "transfer-files = False" "coherence-test = True"
    write_dag transferred PhenomPNRHM "transfer-files = True" "request-cpus = 4"
    write_dag grid IMRPhenomXP "transfer-files = True" "osg = True"
fi

for dag in "${dags[@]}"; do
    quietly condor_dag_checker "$dag"
    jobs=0
    while read -r _ node file; do
        # Each job gets its arguments from the DAG. -disable, because earlier jobs have yet to make its input files.
        arguments=$(awk -v node="$node" '$1 == "VARS" && $2 == node' "$dag" | sed 's/^[^"]*"//; s/"$//')
        quietly condor_submit -disable -dry-run "$work/job.ad" "ARGS=$arguments" "$file" </dev/null
        if grep -i warning "$work/log" >&2; then
            echo "HTCondor warns of $file" >&2
            exit 1
        fi
        jobs=$((jobs + 1))
    done < <(grep '^JOB ' "$dag")
    ((jobs > 0)) || { echo "$dag has no jobs" >&2; exit 1; }
    echo "$dag: HTCondor accepts the DAG and its $jobs jobs"
done
