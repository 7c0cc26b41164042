@0xf66fa2a509f40393;
# The conditions that a query has a store's replicas apply.

using Cxx = import "/capnp/c++.capnp";
$Cxx.namespace("shoal::wire");

struct RowFilters {
  steps @0 :List(Step);
  # In postfix order. Each expression that is left at the end is a filter.

  struct Step {
    op @0 :UInt8;
    # An ExprOp.

    kind @1 :UInt8;
    scale @2 :UInt8;
    operands @3 :UInt32;
    column @4 :UInt32;

    function @5 :Text;
    parameters @6 :Text;
    # Together they name one form of a function.

    values @7 :List(Page);
    # A constant, or the sorted list of an IN.
  }

  struct Page {
    rows @0 :UInt32;
    bytes @1 :Data;
  }
}
