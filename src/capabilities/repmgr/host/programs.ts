// The guard's programs and modules, by file name.
import campaign from '../guard/Campaign.pm';
import cluster from '../guard/Cluster.pm';
import jobs from '../guard/Jobs.pm';
import election from '../guard/Election.pm';
import fitness from '../guard/Fitness.pm';
import host from '../guard/Host.pm';
import lease from '../guard/Lease.pm';
import proof from '../guard/Proof.pm';
import heartbeat from '../guard/Heartbeat.pm';
import rejoin from '../guard/Rejoin.pm';
import repmgr from '../guard/Repmgr.pm';
import server from '../guard/Server.pm';
import session from '../guard/Session.pm';
import survey from '../guard/Survey.pm';
import upkeep from '../guard/Upkeep.pm';
import candidate from '../guard/Candidate.pm';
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
  'Jobs.pm': jobs,
  'Fitness.pm': fitness,
  'Heartbeat.pm': heartbeat,
  'Rejoin.pm': rejoin,
  'Survey.pm': survey,
  'Upkeep.pm': upkeep,
  'Candidate.pm': candidate,
  'Votes.pm': votes,
  'bridge.pl': bridge,
  'deadline.pl': deadline,
  'guard.pl': guard,
};
