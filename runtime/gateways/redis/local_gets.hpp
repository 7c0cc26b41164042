#pragma once

#include "actors/shards/local_reads.hpp"
#include "actors/shards/shard_choice.hpp"
#include "runtime/gateways/redis/redis_call.hpp"

namespace shoal {

/// Answers GETs and MGETs of pushed stores on the event loop, straight from the node's files. It takes a run
/// of commands at once, so that their lookups overlap. Only for one loop.
///
/// A page fault blocks the loop. So after a run that waited for the disk, or had large values, it leaves the
/// next thousand to the router and its reader threads.
class LocalGets {
 public:
  explicit LocalGets(const GatewayContext& gateway);

  /// `input` starts with a command that has those words and so many bytes. Answers it, and those after it
  /// that read the same store, in `client.out`. Gives the bytes of them all, or 0 if it has answered none.
  std::size_t answer(const RespWords& words, std::size_t bytes, std::string_view input, RedisClient& client);

 private:
  /// Gives whether the command has joined the run.
  bool add(const RespWords& words, const Catalog& catalog);
  std::span<const Lookup> read(LocalReads::Reading& reading);
  void write(std::span<const Lookup> lookups, RespWriter& out) const;

  std::shared_ptr<LocalReads> reads_;
  std::shared_ptr<MemoryPool> replies_;
  std::string default_store_;
  RespParser parser_;

  // Of the run.
  std::string_view store_;
  std::vector<std::string_view> keys_;
  /// For each command, the keys of an MGET, or 0 for a GET.
  std::vector<std::size_t> array_sizes_;

  /// A node starts with cold files.
  int runs_to_sit_out_ = reads_after_slow_one;
  long major_faults_ = 0;
};

}  // namespace shoal
