#!/usr/bin/env bash
# Upload a session's folder with curl alone, and print the receipt or the problems.
# Usage: TMSVAULT_URL=... TMSVAULT_TOKEN=... upload_session.sh FOLDER STUDY
set -euo pipefail
cd "$1"

parts=()
while IFS= read -r -d '' file; do
  file=${file#./}
  # Quoted, since curl gives commas and semicolons in a name a meaning.
  parts+=(--form "files=@\"$file\";filename=\"$file\"")
done < <(find . -type f ! -path '*/.*' -print0)

# The token goes in on stdin, where other users of the machine cannot see it.
echo "Authorization: Bearer $TMSVAULT_TOKEN" |
  curl --silent --show-error --fail-with-body --header @- "${parts[@]}" \
    "$TMSVAULT_URL/api/v1/studies/$2/sessions?wait=true"
