@0xba5f4a796e23831b;
# How long reads take. Times are milliseconds.

using Cxx = import "/capnp/c++.capnp";
$Cxx.namespace("shoal::wire");

using Json = import "annotations.capnp";

struct ShowLatencies {
  # Shows how long the nodes' lookups have taken since they started, or their searches if those are more.

  samples @0 :UInt32;
  # How many latencies to give, at evenly spaced ranks. At most 100,000.

  struct Reply {
    # The reads that the nodes have served.

    ofSearches @0 :Bool;
    count @1 :UInt64;
    # How many were timed.

    nodes @2 :List(ServedReads);
    silentNodes @3 :List(Silent);
    ms @4 :List(Float64);
    # In rising order.
  }

  struct Silent {
    # A node that is left out, since it did not answer.

    id @0 :UInt32;
    error @1 :Text;
  }
}

struct ServedReads {
  # The requests of every client to one node's replicas.

  id @0 :UInt32;
  requests @1 :UInt64;
  hedges @2 :UInt64;
  # Those that were duplicates of a late request.

  overtaken @3 :UInt64;
  dropped @4 :UInt64;
  p50Ms @5 :Json.MaybeNumber;
  p99Ms @6 :Json.MaybeNumber;
}

struct BenchReport {
  # What the library's bench() measured.

  store @0 :Text;
  seconds @1 :Float64;
  offeredRate @2 :Float64;
  rate @3 :Float64;
  # Of the requests that succeeded.

  done @4 :UInt64;
  failed @5 :UInt64;
  operations @6 :Operations;
  hedges @7 :Hedges;
  failure @8 :Text $Json.optional;
  # Set if any request failed, or the latencies could not be saved.

  struct Operations {
    # Each is set if the mix has it.

    get @0 :Times $Json.optional;
    put @1 :Times $Json.optional;
    search @2 :Times $Json.optional;
  }

  struct Times {
    # From when each request was due. A percentile is not set unless a latency lies beyond it.

    done @0 :UInt64;
    failed @1 :UInt64;
    p50Ms @2 :Json.MaybeNumber;
    p90Ms @3 :Json.MaybeNumber;
    p95Ms @4 :Json.MaybeNumber;
    p99Ms @5 :Json.MaybeNumber;
    p999Ms @6 :Json.MaybeNumber;
    p9999Ms @7 :Json.MaybeNumber;
    maxMs @8 :Json.MaybeNumber;
  }

  struct Hedges {
    # The client's HedgeCounts, for this run.

    reads @0 :UInt64;
    sent @1 :UInt64;
    won @2 :UInt64;
    denied @3 :UInt64;
    failovers @4 :UInt64;
  }
}

struct TailReport {
  # What the library's advise_tail() found.

  samples @0 :UInt64 $Json.nullable;
  # 0 if the distribution was given, and not fitted.

  model @1 :Model;
  # The likelier.

  pareto @2 :Pareto;
  exponential @3 :Exponential $Json.nullable;
  tail @4 :List(Point);
  # At the percentiles that the samples reach.

  taskMs @5 :Float64;
  fanOut @6 :UInt32;
  reserve @7 :Float64;
  accesses @8 :Float64;
  formulas @9 :Forecast $Json.nullable;
  # Not set if the latencies have no mean.

  simulation @10 :Forecast;
  nodes @11 :List(ServedReads);
  warnings @12 :List(Text);
  hedge @13 :Bool;
  recommendation @14 :Text;
  command @15 :Text $Json.optional;
  # Left for the caller, to say how its own users apply the settings.

  settings @16 :List(Text);
  # The store's settings that follow the advice, such as "hedge=p95".

  origin @17 :Text $Json.optional;
  # Completes "1,000 latencies ...".

  enum Model {
    pareto @0;
    exponential @1;
  }

  struct Pareto {
    # A heavy tail.

    alpha @0 :Float64;
    minMs @1 :Float64;
    medianMs @2 :Float64;
    meanMs @3 :Json.MaybeNumber;
    distance @4 :Json.MaybeNumber;
    # Kolmogorov-Smirnov's, from the samples. 0 is a perfect fit.
  }

  struct Exponential {
    # A light tail, above the median.

    medianMs @0 :Float64;
    meanExcessMs @1 :Float64;
    distance @2 :Float64;
  }

  struct Point {
    # One percentile: as it is, with hedging, and by each model that was fitted.

    percentile @0 :Float64;
    ms @1 :Float64;
    hedgedMs @2 :Float64;
    paretoMs @3 :Float64 $Json.optional;
    exponentialMs @4 :Float64 $Json.optional;
  }

  struct Forecast {
    # For a batch job whose tasks each fetch the next one's data.

    slackMs @0 :Float64;
    slowdown @1 :Float64;
    slowdownWithDuplicates @2 :Float64;
    yield @3 :Float64;
    # The return on the reserve. Over 1, duplicates gain more than they cost.

    slackWithDuplicatesMs @4 :Json.MaybeNumber $Json.optional;
    # By the formulas only.

    duplicates @5 :Json.MaybeNumber $Json.optional;
    # For each access. By the simulation only.
  }
}
