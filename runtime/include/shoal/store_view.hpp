#pragma once

#include <shoal/client.capnp.h>
#include <shoal/files.capnp.h>
#include <shoal/stores.capnp.h>

#include <shoal/connection.hpp>
#include <shoal/schema.hpp>

namespace shoal {

struct ViewOptions {
  /// A kept version. 0 is the one that is live at the first read.
  std::uint64_t version = 0;
  ValueForm form = ValueForm::json;
  /// For get().
  ReadOptions read;
  /// Whether each record is shown as a line of JSON, which has all that a load needs to restore it.
  bool json_lines = false;
  /// For a client that has just connected. If its catalog has the store, no node is asked for a newer one.
  bool trusts_catalog = false;
};

/// The views last until its visit returns.
struct ShownRecord {
  std::string_view key;
  bool found = false;
  /// The newest value or, with `json_lines`, the line and its line end.
  std::string_view text;
  /// After concurrent writes, how many values the key has. Otherwise 0.
  std::size_t siblings = 0;
};

/// A store as the commands that read and write records see it. Keys and values go through its schemas, as in
/// a TypedStore, and all reads come from one version. If a step has to be run again with another client,
/// reads go on where they were and a write is still applied once.
///
/// Not safe across threads. Every call blocks.
class StoreView {
 public:
  using Visit = std::function<void(const ShownRecord&)>;

  static Result<StoreView> open(ClientSteps steps, const std::string& store, const ViewOptions& options = {});

  /// Visits the keys in order, the missing ones too.
  Result<> get(const std::vector<std::string>& keys, const Visit& visit);
  /// Visits the next page of all the records. Gives false after the last.
  Result<bool> scan_page(const Visit& visit);
  /// Writes all the records as rows of a .parquet, .arrow, .csv or .jsonl file. A failure leaves the path as
  /// it was.
  Result<Message<wire::SavedRows>> dump_to_file(const std::string& path, const JobObserver& observer = {});

  /// Visits pages of matches until `visit` returns false, and gives how many there were in them. A `limit` of
  /// 0 is none.
  Result<std::uint64_t> search(const Query& query, wire::Search::Want want, std::uint64_t limit,
                               const std::function<bool(wire::Search::Reply::Reader)>& visit);
  /// Visits a range of a flat store, a piece at a time, until `visit` returns false.
  Result<> extract(std::uint64_t offset, std::uint64_t length,
                   const std::function<bool(std::string_view)>& visit);

  /// Fails unless the store takes writes with those quorums.
  Result<> check_writable(const WriteOptions& options = {}) const;
  Result<> put(std::string_view key, std::string_view value, const WriteOptions& options = {});
  /// As Client::transform().
  Result<std::optional<std::string>> transform(std::string_view key, const Transform& transform,
                                               const WriteOptions& options = {});
  /// Takes any number of keys. It adds to `deleted` as it goes, so that counts even after a failure.
  Result<> remove(std::vector<std::string> keys, std::uint64_t& deleted, const WriteOptions& options = {});

 private:
  struct State;
  explicit StoreView(std::shared_ptr<State> state) : state_(std::move(state)) {}

  std::shared_ptr<State> state_;
};

}  // namespace shoal
