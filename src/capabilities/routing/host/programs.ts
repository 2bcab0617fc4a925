// The tracker's programs and modules, by file name.
import choice from '../tracker/Choice.pm';
import consoles from '../tracker/Console.pm';
import pooler from '../tracker/Pooler.pm';
import proxy from '../tracker/Proxy.pm';
import watch from '../tracker/Watch.pm';
import control from '../tracker/control.pl';
import tracker from '../tracker/tracker.pl';

export const TRACKER_PROGRAMS = {
  'Choice.pm': choice,
  'Console.pm': consoles,
  'Pooler.pm': pooler,
  'Proxy.pm': proxy,
  'Watch.pm': watch,
  'control.pl': control,
  'tracker.pl': tracker,
};
