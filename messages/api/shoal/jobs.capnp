@0xd3b1c6e07a4f9c21;
# Long operations. A Call of one gives the id of a job, which any node answers for.

using Cxx = import "/capnp/c++.capnp";
$Cxx.namespace("shoal::wire");

using Json = import "annotations.capnp";
using Failure = import "client.capnp".Failure;

struct JobStatus {
  # A job, and how far it has got.

  job @0 :Text;
  operation @1 :Text;
  # Such as "Push".

  subject @2 :Text $Json.nullable;
  # The store or table that it works on.

  node @3 :UInt32;
  state @4 :State;
  started @5 :Int64 $Json.unixTime;
  stage @6 :Text $Json.nullable;
  done @7 :UInt64;
  total @8 :UInt64 $Json.nullable;
  # What `done` will come to in this stage, if that is known.

  detail @9 :Text $Json.nullable;

  enum State {
    running @0;
    succeeded @1;
    failed @2;
    cancelled @3;
  }
}

struct ShowJob {
  # Follows a job. Ask again, with `after` set to the reply's `next`, while its state is `running`.

  job @0 :Text;
  after @1 :UInt64;
  # How many notices and pages you have had. The node forgets those, which makes room for more.

  wait @2 :UInt32 $Json.duration;
  # How long to wait for a notice, a page or the job's end.

  struct Reply {
    status @0 :JobStatus $Json.flatten;
    notices @1 :List(Text);
    pages @2 :List(Output) $Json.notInJson;
    next @3 :UInt64;
    reply @4 :AnyPointer $Json.notInJson;
    # The operation's Reply, once it has succeeded.

    failure @5 :Failure $Json.notInJson;
    # Once it has failed or been cancelled.
  }

  struct Output {
    page @0 :AnyPointer;
    # The operation's Page.
  }
}

struct ListJobs {
  # Lists the cluster's running and recent jobs that the caller may see, the oldest first.

  struct Reply {
    jobs @0 :List(JobStatus);
    silentNodes @1 :List(UInt32);
    # Nodes that did not answer, whose jobs are missing.
  }
}

struct CancelJob {
  # Tells a job to stop, and waits a moment for it to do so. A job that has ended stays as it is.

  job @0 :Text;

  struct Reply {
    status @0 :JobStatus $Json.flatten;
  }
}
