@0xda0cfda038181466;
# What the library's work on a folder gives. None of it is an operation, since no node could do it.

using Cxx = import "/capnp/c++.capnp";
$Cxx.namespace("shoal::wire");

struct StoppedNodes {
  # The outcome of stopping a folder's nodes.

  stopped @0 :UInt32;
  # How many processes were running.
}

struct CreatedCertificates {
  # The outcome of making a cluster's certificates.

  written @0 :List(Text);
  # The paths of the files that are new or were replaced.
}
