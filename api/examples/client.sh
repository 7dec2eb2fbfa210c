#!/usr/bin/env bash
# Fits ratings, clicks or events, follows the job, and prints five recommendations with reasons.
# Needs curl and jq.
#   client.sh ratings.csv USER
set -euo pipefail
file=$1 user=$2

call() {
    curl --silent --show-error --fail-with-body --no-buffer \
        --header "Authorization: Bearer ${BIGVAMP_API_KEY:-}" "${BIGVAMP_SERVER:-http://127.0.0.1:8080}$1" "${@:2}"
}

job=$(call "/v1/jobs?task=recommendation&publish_as=example" --data-binary "@$file") || { jq -r .detail <<<"$job" >&2; exit 1; }
id=$(jq -r .id <<<"$job")

# The last event is the job itself.
call "/v1/jobs/$id/events" | jq --raw-input --raw-output --unbuffered '
    select(startswith("data: "))[6:] | fromjson
    | if .iteration then "iteration \(.iteration): NRMSE \(.nrmse)"
      elif .status == "succeeded" then empty
      else "\(.error.detail // .status)\n" | halt_error end' >&2

call "/v1/models/$id/recommend" --header "Content-Type: application/json" \
    --data "$(jq -n --arg user "$user" '{$user, n: 5, explain: true}')" |
    jq -r '.items[] | [.item, .score, (.because | join(", "))] | @tsv'
