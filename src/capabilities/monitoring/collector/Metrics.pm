# The collector's configuration, and the files that it writes for the node exporter.
package Metrics;
use 5.030;
use warnings;
use feature 'signatures';
no warnings 'experimental::signatures';
use Exporter 'import';
use JSON::PP;

our @EXPORT_OK = qw(config definitions read_file read_json write_file sample own_sample write_samples);

my $DIRECTORY = __FILE__ =~ s{/[^/]*\z}{}r;

sub read_file ($path) {
  open my $file, '<', $path or return '';
  my $text = do { local $/ = undef; <$file> };
  close $file;
  return $text // '';
}

# A file that is missing or damaged is an empty object.
sub read_json ($path) {
  my $found = eval { decode_json(read_file($path)) };
  return ref $found eq 'HASH' ? $found : {};
}

sub config () {
  return state $config = read_json("$DIRECTORY/collector.json");
}

sub definitions () {
  return state $definitions = read_json("$DIRECTORY/definitions.json");
}

sub write_file ($path, $text) {
  open my $file, '>:encoding(UTF-8)', "$path.new" or die "$path: $!\n";

  # The encoder would write these as escapes, for which the exporter drops the whole file.
  print {$file} $text =~ s/\p{Noncharacter_Code_Point}/\N{U+FFFD}/gr;
  return if close $file and rename "$path.new", $path;
  die "$path: $!\n";
}

sub own_sample ($name, $help, $value, %labels) {
  return { name => definitions()->{prefix} . $name, help => $help, value => $value, labels => \%labels };
}

# One of pgsteady's own metrics. Perl's false, and what is not known, are 0.
sub sample ($name, $value, %labels) {
  my $help = definitions()->{help}{$name} // die "There is no metric $name.\n";
  return own_sample($name, $help, 0 + ($value || 0), %labels);
}

sub escaped ($text) {
  return $text =~ s/\\/\\\\/gr =~ s/\n/\\n/gr;
}

sub series_of ($sample) {
  my $labels = $sample->{labels};
  my @pairs = map { $_ . '="' . (escaped($labels->{$_} // '') =~ s/"/\\"/gr) . '"' } sort keys %$labels;
  return $sample->{name} . '{' . join(',', @pairs) . '}';
}

# Of two samples of one series, the first counts.
sub write_samples ($path, @samples) {
  my (%is_written, %text_of);
  for my $sample (@samples) {
    my ($name, $series) = ($sample->{name}, series_of($sample));
    my $type = $name =~ /_total\z/ ? 'counter' : 'gauge';
    $text_of{$name} //= "# HELP $name " . escaped($sample->{help}) . "\n# TYPE $name $type\n";
    $text_of{$name} .= "$series $sample->{value}\n" if !$is_written{$series}++;
  }
  return write_file($path, join '', @text_of{ sort keys %text_of });
}

1;
