@0xfc185009e72dcc29;
# Cold tables, the devices that they are kept on, and SQL.

using Cxx = import "/capnp/c++.capnp";
$Cxx.namespace("shoal::wire");

using Json = import "annotations.capnp";
using Files = import "files.capnp";

struct Archive {
  # Makes a table of files or of a store's records, or adds them to one. The table changes in one step, or not at all.

  table @0 :Text;

  uploads @1 :List(Text);
  # The ids of uploaded files.

  files @2 :List(Text);
  # URLs, or absolute paths on the node.

  store @3 :Text;
  # Archives this store's records, in place of files.

  version @4 :UInt64;
  # Of that store. 0 means the live one.

  device @5 :Text;
  # Where to keep the table. By default it stays where it is, and a new one goes on the cluster's own disks.

  append @6 :Bool;
  # Adds to the table, in place of replacing it.

  force @7 :Bool;
  # Allows an input with no rows to replace a table that has some.

  segmentRows @8 :UInt64 = 262144;
  # The number of rows in each segment.

  group @9 :Json.MaybeCount $Json.optional;
  # The disk group for every segment, from 0. By default the segments go round the groups.

  reading @10 :Files.FileOptions $Json.flatten;
  typing @11 :ColumnOptions $Json.flatten;

  struct Reply {
    details @0 :TableDetails $Json.flatten;

    rowsRead @1 :UInt64;
    # From this input.
  }
}

struct AttachTable {
  # Makes a table of what is already on a device. Nothing is copied.

  table @0 :Text;
  device @1 :Text;

  objects @2 :Text;
  # What the names of Parquet, CSV or JSON objects start with, or "." for all. If empty, the table is one that another cluster archived.

  reading @3 :Files.FileOptions $Json.flatten;
  typing @4 :ColumnOptions $Json.flatten;

  struct Reply {
    details @0 :TableDetails $Json.flatten;
  }
}

struct ColumnOptions {
  # How a table's columns get their types.

  schema @0 :Text $Json.optional;
  # A CREATE TABLE statement. By default the types are inferred.

  dateOrder @1 :DateOrder;
  # How to read a date such as 01/02/2024.

  decimal @2 :DecimalMark;
  # The decimal mark in numbers.

  keepEmptyRows @3 :Bool;
  # Keeps a row with no value in any cell, as NULLs.

  enum DateOrder {
    detect @0;
    dmy @1;
    mdy @2;
  }

  enum DecimalMark {
    detect @0;
    point @1;
    comma @2;
  }
}

struct ListTables {
  # Lists the tables that the caller may read. It touches no device.

  struct Reply {
    tables @0 :List(TableSummary) $Json.flatten;
  }
}

struct ShowTable {
  # Shows a table's columns, size and place.

  table @0 :Text;

  struct Reply {
    details @0 :TableDetails $Json.flatten;
  }
}

struct TableSummary {
  # A table's size and place.

  name @0 :Text;
  device @1 :Text;
  rows @2 :UInt64;
  bytes @3 :UInt64;
  segments @4 :UInt64;
}

struct TableDetails {
  # A table with its columns.

  summary @0 :TableSummary $Json.flatten;

  groups @1 :List(UInt32);
  # The device's disk groups that hold its segments.

  columns @2 :List(Column);

  struct Column {
    # One column of a table.

    name @0 :Text;

    type @1 :Text;
    # As SQL names it.

    nulls @2 :UInt64;

    hasUncountedNulls @3 :Bool $Json.optional;
    # Some attached files do not count theirs, so there may be more.

    arrowType @4 :Text $Json.optional;
    # The Arrow type that its values came in, if they did.
  }
}

struct DropTable {
  # Deletes a table, and the segments that this cluster wrote for it. Attached objects stay.

  table @0 :Text;

  plan @1 :Bool;
  # Only says what would be dropped.

  struct Reply {
    name @0 :Text;
    dropped @1 :Bool;
    rows @2 :UInt64;

    attached @3 :Bool;
    # Its objects are not this cluster's, and stay on the device.
  }
}

struct AddDevice {
  # Adds a place for tables, once it is found to be in reach. Adding the same device again is no error.

  device @0 :Text;

  urls @1 :List(Text) $Json.commas;
  # Absolute paths of folders on a node, s3://BUCKET/PREFIX or swift://CONTAINER/PREFIX.

  groups @2 :UInt32;
  # Divides one URL into this many disk groups. By default each URL is one.

  switchTime @3 :UInt64 $Json.duration;
  # Emulates a device that takes this long to change its active group.

  bandwidth @4 :UInt64 $Json.byteSize;
  # Emulates a device that sends this many bytes a second.

  scheduler @5 :DeviceDetails.Scheduler;
  # How the next group is chosen.

  storageClass @6 :Text;
  # For segments in S3, such as GLACIER.

  credentials @7 :Text;
  # The absolute path of a file of NAME=VALUE lines, which each node reads in place of its environment.

  struct Reply {
    details @0 :DeviceDetails $Json.flatten;
  }
}

struct ListDevices {
  # Lists the devices, with the cluster's own disks first.

  struct Reply {
    devices @0 :List(DeviceDetails) $Json.flatten;
  }
}

struct ShowDevice {
  # Shows a device's settings, and what it is doing.

  device @0 :Text;

  struct Reply {
    details @0 :DeviceDetails $Json.flatten;
  }
}

struct DeviceDetails {
  # A device's settings, and its work since the nodes that answer were started.

  name @0 :Text;

  urls @1 :List(Text);
  # None for the cluster's own disks.

  groups @2 :UInt32;
  scheduler @3 :Scheduler;
  switchMs @4 :UInt64;
  bandwidth @5 :UInt64 $Json.nullable;
  storageClass @6 :Text $Json.nullable;

  nodes @7 :List(UInt32);
  # Those that can reach it, in the order that they are tried.

  activeGroup @8 :Json.MaybeCount;
  switching @9 :Bool;
  switches @10 :UInt64;

  queries @11 :UInt32;
  # Those that are reading from it.

  groupWork @12 :List(GroupWork);
  # One for each group.

  enum Scheduler {
    rank @0;
    fcfs @1;
    maxQueries @2;
  }

  struct GroupWork {
    # The requests for one group's segments.

    waiting @0 :UInt64;
    fetches @1 :UInt64;
    bytes @2 :UInt64;
  }
}

struct DropDevice {
  # Forgets a device that no table is on. Nothing on it is deleted.

  device @0 :Text;

  struct Reply {
    name @0 :Text;
    dropped @1 :Bool;
  }
}

struct Sql {
  # Runs a SELECT on the tables that the caller may read. It can fail after some pages of its result.

  query @0 :Text;

  cache @1 :UInt64 = 1073741824 $Json.byteSize;
  # Memory for segments that wait for their partners in a join.

  memory @2 :UInt64 = 536870912 $Json.byteSize;
  # Memory for hash tables, groups and sorts. At least 1MB.

  spill @3 :UInt64 = 68719476736 $Json.byteSize;
  # Disk for what fits in neither. 0 means none.

  strategy @4 :Strategy;
  # Whether to ask for all segments at once, or for one at a time.

  enum Strategy {
    skipper @0;
    pull @1;
  }

  struct Page {
    # Some rows of the result. There is always a first page, which may have none.

    columns @0 :List(Column) $Json.optional;
    # Only in the first page.

    rows @1 :List(Row);
  }

  struct Column {
    # One column of the result.

    name @0 :Text;
    type @1 :Type;

    isJson @2 :Bool $Json.optional;
    # Its texts are lists, structs or maps, written as JSON.

    enum Type {
      # Later releases may add types.
      boolean @0;
      integer @1;
      decimal @2;
      real @3;
      date @4;
      timestamp @5;
      text @6;
    }
  }

  struct Row {
    # Both lists are in the order of the columns.

    values @0 :List(Text);
    # As PostgreSQL's cast to text writes them, and empty for NULL.

    nulls @1 :List(Bool);
  }

  struct Reply {
    segments @0 :UInt64;
    # In the tables that the query reads.

    fetches @1 :UInt64;
    groupSwitches @2 :UInt64;
    subplansPruned @3 :UInt64;
    peakCacheBytes @4 :UInt64;
    seconds @5 :Float64;

    requests @6 :UInt64;
    # For segments, whether or not they were fetched.

    restoring @7 :UInt64;
    # Objects that are being restored from an archive class.
  }
}

# For the library's functions that run in their caller.

struct TierRequest {
  # Asks what one cold tier would save, in place of capacity disks and tape. An empty list has its default.

  size @0 :UInt64 = 100000000000000 $Json.byteSize;
  # Of all the data.

  prices @1 :List(Float64);
  # Dollars a GB for SSD, fast disk, capacity disk and tape.

  shares @2 :List(Float64);
  # The percentage of the data on each of those.

  coldPrices @3 :List(Float64);
  # Dollars a GB for the cold tier.
}

struct TierCosts {
  # The answer to a TierRequest.

  comparisons @0 :List(Comparison) $Json.flatten;

  struct Comparison {
    # For one layout of tiers and one price.

    layout @0 :Text;
    cost @1 :Float64;
    coldPrice @2 :Float64;
    coldCost @3 :Float64;

    factor @4 :Float64;
    # The cost divided by the cold cost.
  }
}
