@0xd659f876f5a06e3b;
# Options that the operations on files share. What is left empty is detected, or has its default.

using Cxx = import "/capnp/c++.capnp";
$Cxx.namespace("shoal::wire");

using Json = import "annotations.capnp";

struct FileOptions {
  # How files are read.

  format @0 :Text;
  # csv, tsv, jsonl, json, avro, parquet, arrow, dump, lines or flat.

  encoding @1 :Text;
  # Such as utf-8, utf-16le or windows-1252.

  delimiter @2 :Text;
  # The character between cells, or "tab".

  quote @3 :Text;
  # What quotes a cell: double, single or none.

  escape @4 :Text;
  # "backslash" if a quote inside a quoted cell follows a backslash, and is not doubled.

  padRows @5 :Bool;
  # Gives empty cells to rows that are too short, in place of an error.

  skipRows @6 :Json.MaybeCount $Json.optional;
  # The number of rows above the header.

  columns @7 :Text;
  # Names for the columns of a file that has no header, such as "a,b,c".
}

struct KeyOptions {
  # How rows get their keys.

  key @0 :Text;
  # The column, or the columns with commas between, that make a record's key.

  onDuplicate @1 :OnDuplicate;
  # Which record to keep when a key repeats with different values.

  enum OnDuplicate {
    refuse @0;
    first @1;
    last @2;
  }
}

struct VersionOptions {
  # How a version is built.

  searchable @0 :Bool;
  # Keeps it compressed in a form that can be searched, and written to.

  compress @1 :Compression;
  # zstd compresses each value of the lookup form, with a dictionary trained on the data.

  memory @2 :UInt64 $Json.byteSize;
  # For sorting: at least 16MB, and by default 384MiB. Larger input is sorted on disk.

  enum Compression {
    unstated @0;
    # As the store is set, and otherwise none. An incremental push does as the live version does.

    none @1;
    zstd @2;
  }
}

struct SavedRows {
  # A file of a store's records or a query's result, which a client has written.

  output @0 :Text;
  rows @1 :UInt64;
}
