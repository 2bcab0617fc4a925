# Makes CONFIG the whole of the dynamic configuration, and waits until this server's Patroni has taken it up.
# shellcheck shell=bash
# A renewal of the pause can cross with this edit, and leaves a key that means nothing by itself.
has_taken_it() {
  # shellcheck disable=SC2016 # perl's variables
  perl -MJSON::PP -0777 -e 'my $json = JSON::PP->new->canonical;
    my $taken = $json->decode(<STDIN>);
    delete $taken->{pause_renewed};
    exit($json->encode($taken) ne $json->encode($json->decode($ARGV[0])))' "$CONFIG" <"$DATA_DIR/patroni.dynamic.json"
}

begin_step
edit_dynamic_config "$CONFIG" --replace
await 30 has_taken_it || fail "Patroni does not take its new configuration up. Its log says:"$'\n'"$(patroni_log)"
