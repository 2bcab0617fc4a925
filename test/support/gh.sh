#!/bin/bash
# Stands in for GitHub's `gh`, with the answers that the test keeps in $HUB/api.json.
set -euo pipefail

if [ "$1 $2" = 'run download' ]; then
  mkdir -p "$7"
  exec cp "$HUB/runs/$3/$5"/* "$7"
fi

method=GET filter=.
while [ $# -gt 0 ]; do
  case $1 in
    --method) method=$2 ;;
    --jq) filter=$2 ;;
    repos/*) path=${1#repos/team/db/} ;;
  esac
  shift
done

case "$method $path" in
  'POST issues/'*/comments | 'PATCH issues/comments/'*)
    cp comment.md "$HUB/comment-$STACK.md"
    echo "$method $STACK" >>"$HUB/comments.log"
    exit
    ;;
  'GET issues/'*/comments) answer='.comments' ;;
  'GET commits/'*/pulls) answer=".pulls | map(select(.merge_commit_sha == \"$(cut -d / -f 2 <<<"$path")\"))" ;;
  'GET actions/artifacts?name='*) answer="{artifacts: .artifacts | map(select(.name == \"${path#*=}\"))}" ;;
  'GET actions/workflows/'*)
    workflow=$(cut -d / -f 3 <<<"$path")
    answer="{workflow_runs: .runs | map(select(.file == \"$workflow\" and .head_sha == \"${path#*=}\")) | reverse}"
    ;;
esac
jq -r "$answer | $filter" "$HUB/api.json"
