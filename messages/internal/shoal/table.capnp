@0xbad620fa5a50b29a;
# What a cold table holds. Stored on the table's device.

using Cxx = import "/capnp/c++.capnp";
$Cxx.namespace("shoal::wire");

struct TableManifest {
  columns @0 :List(TableColumn);
  segments @1 :List(Segment);

  inPlace @2 :InPlace;
  # Set if the segments are a user's own objects.

  parquetFiles @3 :List(ParquetFile);
  # If there are any, each segment is a row group of one. Since version 3.

  parquetPrefix @4 :Text;
  # What their names were asked to start with.

  struct TableColumn {
    name @0 :Text;
    kind @1 :UInt8;
    # boolean, integer, decimal, double, date, timestamp, text.

    scale @2 :UInt8;
    # Of a decimal. Since version 3, it is 9 for a timestamp that counts nanoseconds.

    required @3 :Bool;
    spelling @4 :UInt8;
    # How objects that are queried in place write the column's values.

    arrowField @5 :Data;
    # The Arrow type that its values came in. Since version 3.

    widened @6 :Bool;
    # Earlier parts hold it as a decimal of a smaller scale. Since version 3.

    fixedScale @7 :Bool;
    # A decimal that a schema declared, which no append widens. Readers may ignore it.
  }

  struct Segment {
    object @0 :Text;
    group @1 :UInt32;
    bytes @2 :UInt64;
    pageRows @3 :List(UInt32);
    chunks @4 :List(Chunk);
    # One for each column.

    checksum @5 :UInt64;
    # XXH3-64 of a whole CSV or JSON object.

    folderValues @6 :List(FolderValue);
    parquetFile @7 :UInt32;
    rowGroup @8 :UInt32;
    # Since version 3.
  }

  struct FolderValue {
    # From a folder that is named NAME=VALUE.

    name @0 :Text;
    value @1 :Data;
    isNull @2 :Bool;
  }

  struct ParquetFile {
    bytes @0 :UInt64;
    identity @1 :Text;
    # As its object store gave it.

    footer @2 :Data;
  }

  struct Chunk {
    offset @0 :UInt64;
    bytes @1 :UInt64;
    checksum @2 :UInt64;
    textBytes @3 :UInt64;
    nulls @4 :UInt64;
    bounded @5 :Bool;
    least @6 :Data;
    greatest @7 :Data;
    # Bounds on the values that are not NULL, as SQL writes them.

    uncountedNulls @8 :Bool;
    mayHaveNan @9 :Bool;
    # The bounds leave NaN out. Both since version 3.

    narrower @10 :Bool;
    storedScale @11 :UInt8;
    # Its pages hold decimals of this scale, and not the column's type. Both since version 3.
  }

  struct InPlace {
    # The flags for reading files that have the same names.

    format @0 :Text;
    encoding @1 :Text;
    delimiter @2 :Text;
    columns @3 :Text;
    quote @4 :Text;
    padRows @5 :Bool;
    skipsRows @6 :Bool;
    skipRows @7 :UInt64;

    escape @8 :Text;
    keepEmptyRows @9 :Bool;
    rules @10 :UInt8;
    # A ReadingRules. These three since version 3.
  }
}
