#!/usr/bin/env bash
# Publishes a site, purges what changed from CloudFront, checks what clients then get,
# and keeps a copy to go back to. The purge needs jq and aws.
#
#   SITE             the folder to publish
#   DESTINATION      s3://BUCKET, or s3://BUCKET/PREFIX
#   DISTRIBUTION_ID  the CloudFront distribution in front of it, or none
#   SITE_URL         the URL at which clients find DESTINATION
#   COPIES           if set, a deploy that passed its check is copied to COPIES/Mon, COPIES/Tue, ...
#   RESTORE          a copy to put back, in place of SITE
#   SITE_PROFILE     a profile of your own, which lies over the profile site
#   PURGE_ALL        true to purge the whole site, whatever changed
#   SERVE_DELAY      the seconds that serve needs to load a new manifest; 5 by default
#   NGINX_MAPS       if set, the file to export to; nginx is then reloaded
#
# Any flag can be given as its variable, such as MICEBATCH_MAX_DELETE.
# MICEBATCH_COMPRESS is gzip here by default, and MICEBATCH_DELETE_AFTER a week.
# It keeps changes.jsonl and unpurged.jsonl in the current folder, which must be outside SITE.
set -euo pipefail
: "${DESTINATION:?}" "${DISTRIBUTION_ID:?}" "${SITE_URL:?}"
[[ ${RESTORE-} ]] || : "${SITE:?}"

say() { echo "nightly.sh: $1" >&2; }

fail() {
	say "$1"
	exit "$2"
}

[[ ${PURGE_ALL:=false} =~ ^(true|false)$ ]] || fail "PURGE_ALL must be true or false, not $PURGE_ALL" 2
[[ ${SERVE_DELAY:=5} =~ ^[0-9]+$ ]] || fail "SERVE_DELAY must be a number of seconds, not $SERVE_DELAY" 2
[[ $SITE_URL =~ ^https?://[^/?]+([^?]*) ]] || fail "SITE_URL must start with https:// or http://" 2
root=${BASH_REMATCH[1]%/}/
[[ -z ${SITE-} || $(pwd -P)/ != "$(cd -- "$SITE" 2>/dev/null && pwd -P || echo none)"/* ]] ||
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

# Every encode has the same settings, so that none makes again what another stored.
encode() {
	micebatch encode --profile site ${SITE_PROFILE:+--profile "$SITE_PROFILE"} --compress "${MICEBATCH_COMPRESS:-gzip}" --delete "$@"
}

# A copy is exact, and so is putting it back.
copy() { encode --reencode --max-delete 100% --delete-after 0 "$@"; }

publish() {
	keep_changes || return
	if [[ ${RESTORE-} ]]; then
		copy --changes changes.jsonl -- "$RESTORE" "$DESTINATION"
	else
		encode --delete-after "${MICEBATCH_DELETE_AFTER:-7d}" --changes changes.jsonl -- "$SITE" "$DESTINATION"
	fi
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
	say "purging"
	jq --slurp --arg root "$root" --argjson all "$PURGE_ALL" --arg reference "micebatch-$(date +%s)-$$" \
		--from-file "$(dirname "$0")/invalidation.jq" unpurged.jsonl >invalidation.json
	if [[ -s invalidation.json ]]; then
		id=$(aws cloudfront create-invalidation --distribution-id "$DISTRIBUTION_ID" \
			--invalidation-batch file://invalidation.json --query Invalidation.Id --output text)
		aws cloudfront wait invalidation-completed --distribution-id "$DISTRIBUTION_ID" --id "$id"
	fi
	rm unpurged.jsonl invalidation.json
}

# A run that fails may have replaced objects all the same, and those are purged too.
published=0
say "publishing ${RESTORE:-$SITE}"
survive publish || published=$?
keep_changes
[[ $published == 0 || -s unpurged.jsonl ]] || exit "$published"
[[ -z ${RESTORE-} || -s unpurged.jsonl ]] || say "warning: $RESTORE was live already; to go back, name an earlier day"

if [[ ${NGINX_MAPS-} ]]; then reload; fi
# A purge that came sooner would let the CDN fill itself from the old manifest.
if [[ -s unpurged.jsonl ]]; then sleep "$SERVE_DELAY"; fi
if [[ $DISTRIBUTION_ID == none ]]; then rm unpurged.jsonl; else purge; fi
[[ $published == 0 ]] || exit "$published"

say "checking $SITE_URL"
survive micebatch verify --url "$SITE_URL" -- "$DESTINATION"
if [[ ${COPIES-} && -z ${RESTORE-} ]]; then
	today=${COPIES%/}/$(LC_ALL=C date +%a)
	say "keeping a copy in $today"
	survive copy -- "$DESTINATION" "$today"
fi
