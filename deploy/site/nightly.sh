#!/usr/bin/env bash
# Publishes a site, tells nginx, purges what changed from CloudFront, and checks what
# clients then get. No step runs after one that failed. The purge needs jq and aws.
#
#   SITE             the folder to publish
#   DESTINATION      s3://BUCKET, or s3://BUCKET/PREFIX
#   DISTRIBUTION_ID  the CloudFront distribution in front of it, or none
#   SITE_URL         the URL at which clients find DESTINATION
#   NGINX_MAPS       if set, the file to export to; nginx is then reloaded
#   SITE_PROFILE     a profile to use in place of site
#   PURGE_ALL        true to purge the whole site, whatever changed
#
# It keeps changes.jsonl and unpurged.jsonl in the current folder, which must be outside SITE.
set -euo pipefail
: "${SITE:?}" "${DESTINATION:?}" "${DISTRIBUTION_ID:?}" "${SITE_URL:?}"

fail() {
	echo "nightly.sh: $1" >&2
	exit "$2"
}

[[ ${PURGE_ALL:=false} =~ ^(true|false)$ ]] || fail "PURGE_ALL must be true or false, not $PURGE_ALL" 2
[[ $SITE_URL =~ ^https?://[^/?]+([^?]*) ]] || fail "SITE_URL must start with https:// or http://" 2
root=${BASH_REMATCH[1]%/}/
[[ $(pwd -P)/ != "$(cd -- "$SITE" 2>/dev/null && pwd -P || echo none)"/* ]] ||
	fail "the lists of changes would be published; run it from a folder outside SITE" 2
programs=(micebatch ${NGINX_MAPS:+nginx})
[[ $DISTRIBUTION_ID == none ]] || programs+=(jq aws)
for program in "${programs[@]}"; do
	command -v "$program" >/dev/null || fail "$program is not on PATH" 2
done

# Version 1 of aws does not read AWS_REGION.
[[ -z ${AWS_REGION-} ]] || export AWS_DEFAULT_REGION=$AWS_REGION

# Runs a command, and twice more if it crashes (134) or is killed for its memory (137).
survive() {
	local status
	for _ in 1 2 3; do
		"$@" && return
		status=$?
		[[ $status == 13[47] ]] || break
	done
	return "$status"
}

# The next run may not list these changes again, so they are kept until they are purged.
keep_changes() {
	[[ ! -e changes.jsonl ]] || { cat changes.jsonl >>unpurged.jsonl && rm changes.jsonl; }
}

# With --fail-fast a failure leaves the run unfinished, so the next one lists its changes too.
encode() {
	keep_changes &&
		micebatch encode --profile "${SITE_PROFILE:-site}" --compress br --delete --fail-fast \
			--changes changes.jsonl -- "$SITE" "$DESTINATION" &&
		keep_changes
}

export_maps() { micebatch export --format nginx -- "$DESTINATION" >"$NGINX_MAPS.new"; }

reload() {
	local started
	survive export_maps
	mv "$NGINX_MAPS.new" "$NGINX_MAPS"
	started=$SECONDS
	nginx -s reload
	# That only read the files and sent a signal. The server now takes as long to read them.
	sleep $((SECONDS - started + 2))
}

purge() {
	local id
	jq --slurp --arg root "$root" --argjson all "$PURGE_ALL" --arg reference "micebatch-$(date +%s)-$$" \
		--from-file "$(dirname "$0")/invalidation.jq" unpurged.jsonl >invalidation.json
	if [[ -s invalidation.json ]]; then
		id=$(aws cloudfront create-invalidation --distribution-id "$DISTRIBUTION_ID" \
			--invalidation-batch file://invalidation.json --query Invalidation.Id --output text)
		aws cloudfront wait invalidation-completed --distribution-id "$DISTRIBUTION_ID" --id "$id"
	fi
	rm unpurged.jsonl invalidation.json
}

survive encode
if [[ ${NGINX_MAPS-} ]]; then reload; fi
if [[ $DISTRIBUTION_ID == none ]]; then rm unpurged.jsonl; else purge; fi
survive micebatch verify --url "$SITE_URL" -- "$DESTINATION"
