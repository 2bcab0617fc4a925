# shellcheck shell=bash
as_owner server_log read "$LOG_FILE" "$DATA_DIR" 2>/dev/null || :
