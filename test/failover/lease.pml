/* The lease, the election and the handover of docs/lease.md, for three servers that all vote.
 *
 * Time goes in ticks, and any number of steps fit in one. A claim is written in one step and looked at in another, so
 * that others can come between. A standby that is promoted by hand is frozen at once: the moment before that is not
 * modelled. Nor is WAL, so every standby is fit to be elected.
 *
 * -DFRESH_TERM     a guard that restarts gives itself a new term
 * -DSHARED_CLAIMS  a claim does not keep others away
 * -DSESSION_CLAIMS a claim ends with its session
 * -DHASTY_SOURCE   the old primary returns with no decision
 * -DONE_ELECTION   a standby stands only once
 */
#define N 3
#define NOBODY N
#define TERM 2
#define DETECT 3
#ifndef FAULTS
#define FAULTS 2
#endif
#define SOURCE 0
#define TARGET 1

mtype = { Standby, Candidate, Elected, Primary, Waiting, Stray, Expelled, Demoted, Off, None, Open, Abandoned, Promoted };

mtype role[N];
mtype role_at_boot[N];
byte epoch[N];          /* the latest promotion that each knows of */
byte last_writer = SOURCE;
byte claim[N * N];      /* at a voter, by a claimant: ticks left */
byte forgotten[N];      /* the claim that a boot leaves */
byte counted[N * N];    /* by a claimant, at a voter: ticks for which it counts that vote */
byte asking[N];         /* the voter whose look is awaited */
byte asked[N];          /* ticks for which that claim will count */
byte lease[N];          /* the file that outlives the guard */
byte isolated = NOBODY;
byte faults;
mtype handover = None;
bool run_is_alive;
bool has_stood[N];
hidden byte i, j, best, first, second, period, voter, claimant;

#define AT(one, other) ((one) * N + (other))
#define LINKED(one, other) ((one) == (other) || (isolated != (one) && isolated != (other)))
#define ANSWERS(v) (role[v] == Standby || role[v] == Candidate || role[v] == Elected || role[v] == Primary)
#define REACHES(c, v) ((c) == (v) || (LINKED(c, v) && ANSWERS(v)))
#define WANTS(c) (role[c] == Candidate || role[c] == Elected || role[c] == Primary || role[c] == Waiting || role[c] == Stray)
#ifdef SHARED_CLAIMS
#define HAS_RIVAL(c, v) false
#else
#define HAS_RIVAL(c, v) (forgotten[v] || claim[AT(v, ((c) + 1) % N)] || claim[AT(v, ((c) + 2) % N)])
#endif
#define IS_OPEN(c, v) (counted[AT(c, v)] || (REACHES(c, v) && !HAS_RIVAL(c, v)))
#define KNOWS_LATER(c, v) (role[c] != Candidate && epoch[v] > epoch[c])
#define IS_REPLACED(c) ((REACHES(c, 0) && KNOWS_LATER(c, 0)) || (REACHES(c, 1) && KNOWS_LATER(c, 1)) || (REACHES(c, 2) && KNOWS_LATER(c, 2)))
#define MAY_CLAIM(c) (lease[c] || (IS_OPEN(c, 0) + IS_OPEN(c, 1) + IS_OPEN(c, 2) >= 2 && !IS_REPLACED(c)))
#define MAY_WRITE(c, v) (WANTS(c) && asking[c] == NOBODY && REACHES(c, v) && MAY_CLAIM(c) && IS_OPEN(c, v))
#define SEES_MAJORITY(c) (REACHES(c, 0) + REACHES(c, 1) + REACHES(c, 2) >= 2)
#define WRITERS ((role[0] == Primary) + (role[1] == Primary) + (role[2] == Primary))
#ifdef ONE_ELECTION
#define MAY_STAND(c) (role[c] == Standby && handover != Open && SEES_MAJORITY(c) && !has_stood[c])
#else
#define MAY_STAND(c) (role[c] == Standby && handover != Open && SEES_MAJORITY(c))
#endif

inline forget_votes(c) {
  counted[AT(c, 0)] = 0; counted[AT(c, 1)] = 0; counted[AT(c, 2)] = 0;
  asking[c] = NOBODY; asked[c] = 0
}

inline release(c) {
  lease[c] = 0;
  forget_votes(c);
  for (j : 0 .. N - 1) { if :: REACHES(c, j) -> claim[AT(j, c)] = 0 :: else fi }
}

inline take_writes(c) {
  assert(WRITERS == 0);                            /* at most one writer */
  assert(role[c] != Waiting || last_writer == c);  /* and never one that has been replaced */
  role[c] = Primary;
  last_writer = c
}

inline write_claim(c, v) {
  claim[AT(v, c)] = DETECT; asking[c] = v; asked[c] = TERM
}

/* The lease lasts for as long as the second longest vote. */
inline look(c) {
  j = asking[c];
  if
  :: !REACHES(c, j) -> skip
  :: REACHES(c, j) ->
     counted[AT(c, j)] = (claim[AT(j, c)] && !KNOWS_LATER(c, j) && (counted[AT(c, j)] || !HAS_RIVAL(c, j)) -> asked[c] : 0)
  fi;
  asking[c] = NOBODY; asked[c] = 0;
  first = 0; second = 0;
  for (j : 0 .. N - 1) {
    if
    :: counted[AT(c, j)] > first -> second = first; first = counted[AT(c, j)]
    :: counted[AT(c, j)] <= first && counted[AT(c, j)] > second -> second = counted[AT(c, j)]
    :: else
    fi
  };
  if :: second > lease[c] -> lease[c] = second :: else fi
}

/* It takes the next epoch, and has whoever it reaches note that. */
inline note(c) {
  best = 0;
  for (j : 0 .. N - 1) { if :: REACHES(c, j) && epoch[j] > best -> best = epoch[j] :: else fi };
  for (j : 0 .. N - 1) { if :: REACHES(c, j) -> epoch[j] = best + 1 :: else fi }
}

#define MAY_ADVANCE(c) (lease[c] && role[c] != Primary && WANTS(c) && (role[c] == Waiting || role[c] == Elected || SEES_MAJORITY(c)))

inline advance(c) {
  if
  :: role[c] == Candidate && handover == Open -> handover = Promoted; take_writes(c)
  :: role[c] == Candidate && handover != Open -> note(c); role[c] = Elected
  :: role[c] == Stray -> note(c); take_writes(c)
  :: else -> take_writes(c)
  fi
}

inline give_up(c) {
  role[c] = (role[c] == Stray -> Expelled : Standby);
  release(c)
}

inline tick() {
  for (i : 0 .. N * N - 1) {
    claim[i] = (claim[i] -> claim[i] - 1 : 0);
    counted[i] = (counted[i] -> counted[i] - 1 : 0)
  };
  for (i : 0 .. N - 1) {
    forgotten[i] = (forgotten[i] -> forgotten[i] - 1 : 0);
    asked[i] = (asked[i] -> asked[i] - 1 : 0);
    lease[i] = (lease[i] -> lease[i] - 1 : 0);
    /* deadline.pl, which needs no guard */
    if
    :: !lease[i] && role[i] == Primary -> role[i] = Waiting
    :: !lease[i] && role[i] == Elected -> role[i] = Standby; forget_votes(i)
    :: else
    fi
  }
}

#define MAY_ABANDON (handover == Open && !run_is_alive && role[TARGET] != Off)
#ifdef HASTY_SOURCE
#define MAY_RETURN (role[SOURCE] == Demoted && !run_is_alive)
#else
#define MAY_RETURN (role[SOURCE] == Demoted && handover != Open && LINKED(SOURCE, TARGET) && ANSWERS(TARGET))
#endif

inline abandon() {
  if :: role[TARGET] == Candidate -> give_up(TARGET) :: else fi;
  handover = Abandoned; epoch[TARGET] = 2
}

inline come_back() {
#ifdef HASTY_SOURCE
  role[SOURCE] = Waiting
#else
  if
  :: handover == Abandoned && epoch[TARGET] == 2 -> epoch[SOURCE] = 2; role[SOURCE] = Waiting
  :: else -> role[SOURCE] = Standby
  fi
#endif
}

/* With no more faults, and each step taken in good time, servers that are a majority and see each other get a primary. */
#define COUNTS(c) (ANSWERS(c) && isolated != (c))
inline calm() {
  run_is_alive = false;
  for (i : 0 .. N - 1) {
    if :: role[i] == Candidate || role[i] == Stray -> give_up(i) :: else fi;
    if :: asking[i] != NOBODY -> look(i) :: else fi
  };
  for (period : 1 .. 2 * DETECT + 2) {
    tick();
    if :: MAY_ABANDON -> abandon() :: else fi;
    if :: MAY_RETURN -> come_back() :: else fi;
    for (claimant : 0 .. N - 1) {
      if :: MAY_STAND(claimant) && period > DETECT -> role[claimant] = Candidate :: else fi;
      for (voter : 0 .. N - 1) {
        if :: MAY_WRITE(claimant, voter) -> write_claim(claimant, voter); look(claimant) :: else fi
      };
      do :: MAY_ADVANCE(claimant) -> advance(claimant) :: else -> break od;
      if :: role[claimant] == Candidate -> give_up(claimant) :: else fi
    }
  };
  assert(WRITERS == 1 || COUNTS(0) + COUNTS(1) + COUNTS(2) < 2 || handover == Open)
}

#define FAULT(condition) (faults < FAULTS && (condition)) -> faults++

proctype server(byte c) {
end:
  do
  :: d_step { MAY_WRITE(c, 0) -> write_claim(c, 0) }
  :: d_step { MAY_WRITE(c, 1) -> write_claim(c, 1) }
  :: d_step { MAY_WRITE(c, 2) -> write_claim(c, 2) }
  :: d_step { asking[c] != NOBODY -> look(c); skip }
  :: d_step { MAY_ADVANCE(c) -> advance(c); skip }
  :: d_step { MAY_STAND(c) && !has_stood[c] && !HAS_RIVAL(c, c) -> role[c] = Candidate; has_stood[c] = true }
  :: d_step { (role[c] == Candidate && handover != Open) || role[c] == Stray -> give_up(c); skip }

  /* Its guard restarts, and loses its sessions and what it had counted. */
  :: d_step {
       FAULT(WANTS(c)); forget_votes(c);
#ifdef FRESH_TERM
       lease[c] = (role[c] == Primary -> TERM : lease[c])
#endif
     }
  /* Its sessions are ended at the voters, and it does not notice. */
  :: d_step {
       FAULT(WANTS(c)); asking[c] = NOBODY; asked[c] = 0;
#ifdef SESSION_CLAIMS
       claim[AT((c + 1) % N, c)] = 0; claim[AT((c + 2) % N, c)] = 0
#endif
     }
  :: d_step { FAULT(isolated != c); isolated = c }
  :: d_step { isolated == c -> isolated = NOBODY }
  :: d_step { FAULT(role[c] == Standby && handover != Open); role[c] = Stray }
  :: d_step {
       FAULT(role[c] != Off);
       role_at_boot[c] = (role[c] == Primary -> Waiting : (role[c] == Candidate || role[c] == Elected -> Standby : role[c]));
       role[c] = Off; lease[c] = 0; forget_votes(c);
       claim[AT(c, 0)] = 0; claim[AT(c, 1)] = 0; claim[AT(c, 2)] = 0
     }
  :: d_step { role[c] == Off -> role[c] = role_at_boot[c]; role_at_boot[c] = 0; forgotten[c] = DETECT }
  od
}

init {
  d_step {
    for (i : 0 .. N - 1) { role[i] = Standby; asking[i] = NOBODY; claim[AT(i, SOURCE)] = DETECT; counted[AT(SOURCE, i)] = TERM };
    role[SOURCE] = Primary; lease[SOURCE] = TERM
  };
  atomic { run server(0); run server(1); run server(2) };
  do
  :: d_step { tick(); skip }
  /* An apply records a switchover, and stops the source. */
  :: d_step {
       FAULT(handover == None && role[SOURCE] == Primary && role[TARGET] == Standby && role[2] == Standby && epoch[2] == 0 && epoch[TARGET] == 0);
       handover = Open; run_is_alive = true; epoch[0] = 1; epoch[1] = 1; epoch[2] = 1;
       role[SOURCE] = Demoted; release(SOURCE); role[TARGET] = Candidate
     }
  :: d_step { run_is_alive -> run_is_alive = false }
  :: d_step { MAY_ABANDON -> abandon(); skip }
  :: d_step { MAY_RETURN -> come_back() }
  :: d_step { calm(); skip }; break
  od
}
