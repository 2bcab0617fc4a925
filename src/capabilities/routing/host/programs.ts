// The scout's programs and modules, by file name.
import choice from '../scout/Choice.pm';
import consoles from '../scout/Console.pm';
import pooler from '../scout/Pooler.pm';
import proxy from '../scout/Proxy.pm';
import watch from '../scout/Watch.pm';
import control from '../scout/control.pl';
import scout from '../scout/scout.pl';

export const SCOUT_PROGRAMS = {
  'Choice.pm': choice,
  'Console.pm': consoles,
  'Pooler.pm': pooler,
  'Proxy.pm': proxy,
  'Watch.pm': watch,
  'control.pl': control,
  'scout.pl': scout,
};
