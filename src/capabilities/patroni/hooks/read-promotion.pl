# STATE_DIR TIMELINE, with Patroni's history on standard input. Prints this server's name, the primary before it, the
# epoch for its promotion, and "planned" if an apply has recorded that already.
use strict;
use warnings;

use JSON::PP;
use List::Util qw(first max);

my ($state_dir, $timeline) = @ARGV;
local $/;
open my $file, '<', "$state_dir/record.json" or die "record.json: $!\n";
my $record = decode_json(<$file>);
my $last = $record->{promotion};

# A line has the timeline that ended, and in its fifth place the member that began the next.
my $history = eval { decode_json(<STDIN>) } // [];
my $line = $timeline - 1 > $last->{timeline} ? first { $_->[0] == $timeline - 2 } @$history : undef;
my $former = $line && $line->[4] || $last->{server};

# This server may have missed the notes of earlier failovers, so it counts on from the clock.
my $epoch = max $last->{epoch} + 1, time;
my $is_planned = $last->{server} eq $record->{server} && $last->{timeline} == $timeline;
print join(' ', $record->{server}, $former, $epoch, $is_planned ? 'planned' : ()), "\n";
