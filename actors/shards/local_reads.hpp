#pragma once

#include <functional>
#include <mutex>
#include <span>
#include <vector>

#include "actors/routing/known_epoch.hpp"
#include "storage/forms/lookup/partition.hpp"

namespace shoal {

struct Catalog;
struct NodeContext;

/// Lets any thread of a node's process read its pushed stores, with no message. It may outlive the node. Safe
/// across threads.
///
/// A reader takes a slot, usually that of its core. The slot holds the node's catalog and open versions, and
/// so keeps their files mapped. Taking it touches no memory that another core writes. An actor that replaces
/// either snapshot first empties every free slot, and marks those in use to be emptied by their readers. So
/// the actor waits for no reader, a read that begins afterwards sees the change, and an idle thread keeps
/// no files alive.
///
/// It answers only the plain case. A caller that gets no answer sends its read to a router, which knows how
/// to wait, fail over, report damage and word an error.
class LocalReads {
  struct Slot;

 public:
  static constexpr std::size_t keys_max = 64;

  /// One view of the node, for one thread and a short time.
  class Reading {
   public:
    explicit Reading(LocalReads& reads);
    Reading(const Reading&) = delete;
    Reading& operator=(const Reading&) = delete;
    ~Reading();

    /// False if the node is starting, has stopped, or may have missed a change. Nothing else may then be
    /// called.
    explicit operator bool() const { return is_current_; }

    const Catalog& catalog() const;

    /// Chooses the store to read, and gives its live version. That is 0 unless the store takes no writes, and
    /// the node has the version in the lookup form.
    std::uint64_t choose(std::string_view store);

    /// From the chosen store, and up to `keys_max` keys. It blocks in page faults. Each lookup is `found` or
    /// `missing`, and lasts until the next call. It gives none if the node is not a replica of some key, a
    /// key or the values are too large, or a file is damaged.
    std::span<const Lookup> read(std::span<const std::string_view> keys, std::size_t value_bytes_limit);

   private:
    Slot* slot_;
    bool is_current_;
    bool has_read_ = false;
  };

  LocalReads();
  ~LocalReads();

  /// It reads that node from now until close(), which must come before the node's end.
  void open(const NodeContext& node);
  void close();

  /// For the actors that own the catalog and the open versions. `publish` replaces one of them.
  void change(const std::function<void()>& publish);

  KnownEpoch& known_epoch() { return known_epoch_; }
  /// The calls of Reading::read() that have been answered.
  std::uint64_t answered() const;

 private:
  /// Null if all are in use.
  Slot* take_slot();
  bool is_current(Slot& slot);
  void renew(Slot& slot);

  std::vector<Slot> slots_;
  KnownEpoch known_epoch_;
  std::mutex mutex_;
  const NodeContext* node_ = nullptr;
};

}  // namespace shoal
