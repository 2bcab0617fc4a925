// The guard's programs and modules, by file name.
import campaign from '../guard/Campaign.pm';
import cluster from '../guard/Cluster.pm';
import duties from '../guard/Duties.pm';
import election from '../guard/Election.pm';
import fitness from '../guard/Fitness.pm';
import host from '../guard/Host.pm';
import lease from '../guard/Lease.pm';
import proof from '../guard/Proof.pm';
import pulse from '../guard/Pulse.pm';
import rejoin from '../guard/Rejoin.pm';
import repmgr from '../guard/Repmgr.pm';
import server from '../guard/Server.pm';
import session from '../guard/Session.pm';
import survey from '../guard/Survey.pm';
import tend from '../guard/Tend.pm';
import vigil from '../guard/Vigil.pm';
import votes from '../guard/Votes.pm';
import words from '../guard/Words.pm';
import bridge from '../guard/bridge.pl';
import deadline from '../guard/deadline.pl';
import follow from '../guard/follow.pl';
import guard from '../guard/guard.pl';

/** What follow.pl needs, which is all that the witness runs. */
export const MEMBER_PROGRAMS = {
  'Cluster.pm': cluster,
  'Election.pm': election,
  'Host.pm': host,
  'Lease.pm': lease,
  'Proof.pm': proof,
  'Repmgr.pm': repmgr,
  'Server.pm': server,
  'Session.pm': session,
  'Words.pm': words,
  'follow.pl': follow,
};

export const GUARD_PROGRAMS = {
  'Campaign.pm': campaign,
  'Duties.pm': duties,
  'Fitness.pm': fitness,
  'Pulse.pm': pulse,
  'Rejoin.pm': rejoin,
  'Survey.pm': survey,
  'Tend.pm': tend,
  'Vigil.pm': vigil,
  'Votes.pm': votes,
  'bridge.pl': bridge,
  'deadline.pl': deadline,
  'guard.pl': guard,
};
