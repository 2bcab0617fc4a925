# Writes the files in the inputs, by path. SECRETS names those that only root and postgres may read.
# shellcheck shell=bash
write_files() {
  local index name text
  for ((index = 1; index <= COUNT; index++)); do
    name=NAME_$index text=TEXT_$index
    name=${!name} text=${!text}
    mkdir -p "${name%/*}"
    if [[ " ${SECRETS:-} " == *" $name "* ]]; then
      put_for_postgres "$name" "$text"
    elif [ "$(cat "$name" 2>/dev/null && echo .)" != "$text." ]; then
      put_file "$name" "$text"
    fi
    [[ $text != '#!'* ]] || chmod 755 "$name"
  done
}
