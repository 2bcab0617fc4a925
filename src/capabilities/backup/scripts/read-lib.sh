# Reads a repository with what is on this host already, so that no secret has to be sent to it. It changes nothing.
# shellcheck shell=bash

# Whether the setup in READ_WITH is set up for the repository REPOSITORY_ID.
has_setup() {
  [ -x "$READ_WITH/pgbackrest" ] && grep -qsx "REPOSITORY_ID='$REPOSITORY_ID'" "$READ_WITH/settings"
}

# A local server's setup is beside its data, where a pull request could have put one. So none of its files is run, and
# only the options that say where the repository is are taken from it.
export_stored_options() {
  local name value
  while IFS= read -r value; do
    name=${value%%=*}
    export "PGBACKREST_$(tr '[:lower:]-' '[:upper:]_' <<<"$name")=${value#*=}"
  done < <(grep -shE '^repo1-(path|type|(cipher|s3|storage)-[a-z-]+)=' "$READ_WITH/pgbackrest.conf" "$READ_WITH"/conf.d/secret-*)
}

# Without a setup, only a directory can be read, and only if it is not encrypted or this is the user's own machine.
read_repository() (
  program=$READ_WITH/pgbackrest
  if [ -n "$LOCAL" ] || ! has_setup; then
    program=$(PATH=$PATH:/opt/homebrew/bin command -v pgbackrest)
    export PGBACKREST_CONFIG=/dev/null PGBACKREST_STANZA=$STANZA
    if has_setup; then
      export_stored_options
    else
      export PGBACKREST_REPO1_PATH=$REPOSITORY_PATH
      [ -z "$LOCAL_KEY" ] || export PGBACKREST_REPO1_CIPHER_TYPE=aes-256-cbc PGBACKREST_REPO1_CIPHER_PASS=$LOCAL_KEY
    fi
  fi
  drop_root perl -e "$ANSWER_WITHIN" "$PATIENCE" "$program" --io-timeout=$((PATIENCE / 3)) "$@" 2>&1 </dev/null
)

# Says whether it could ask, and leaves the answer in `info`.
probe_repository() {
  if has_setup; then
    :
  elif [ -z "$REPOSITORY_PATH" ]; then
    return 1
  elif [ ! -e "$REPOSITORY_PATH/backup/$STANZA/backup.info" ]; then
    if [ ! -e "$REPOSITORY_PATH" ] || [ -x "$REPOSITORY_PATH" ]; then section no-stanza; fi
    return 1
  elif [ -n "$KEY_MISSING" ] || ! PATH=$PATH:/opt/homebrew/bin command -v pgbackrest >/dev/null; then
    section closed-stanza
    return 1
  fi
  info=$(read_repository info --output=json)
  section info && printf '%s' "$info"
}
