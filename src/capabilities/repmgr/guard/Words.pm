# Lists in sentences.
package Words;
use 5.030;
use warnings;
use experimental 'signatures';
use Exporter 'import';

our @EXPORT_OK = qw(list_of names_of);

# "a", "a and b", "a, b and c".
sub list_of (@items) {
  my $final = pop @items // 'none';
  return @items ? join(', ', @items) . " and $final" : $final;
}

sub names_of (@members) {
  return list_of(map { $_->{name} } @members);
}

1;
