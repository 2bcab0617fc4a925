# Stops what a site runs, and deletes its files. The packages stay, and so do Prometheus's data and the reports.
# shellcheck shell=bash
clear_site
systemctl daemon-reload
rm -rf "${SITE_DIR:?}"/{tls,secret,previous}
rmdir "$SITE_DIR" 2>/dev/null || :
