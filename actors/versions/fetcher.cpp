#include <shoal/history.capnp.h>

#include <shoal/errors.hpp>
#include "actors/versions/fetch_plan.hpp"
#include "actors/versions/incoming_file.hpp"
#include "actors/versions/protocols.hpp"
#include "actors/versions/version_folder.hpp"
#include "storage/build/remote_build.hpp"
#include "storage/forms/lookup/patch.hpp"

namespace shoal {
namespace {

constexpr Duration block_timeout = 5s;
/// A request to an object store costs far more than one to a peer.
constexpr std::uint64_t remote_block_bytes_max = std::uint64_t{8} << 20;

/// Bytes, and the message that holds them.
struct Block {
  std::shared_ptr<const void> owner;
  std::string_view bytes;

  template <class T>
  static Result<Block> from(const Result<Message<T>>& reply) {
    if (!reply) return reply.error();
    return Block{reply->owner(), as_view((*reply)->getBytes())};
  }
};

class Transfer final : public Fetcher {
 public:
  Transfer(const NodeContext& node, FetchPlan plan) : node_(node), plan_(std::move(plan)) {
    const bool is_remote = !plan_.sources.empty() && plan_.sources.front().remote;
    if (is_remote) block_bytes_ = remote_block_bytes_max;
    // Small blocks keep a slow transfer smooth.
    for (const auto& throttle : plan_.throttles) {
      if (throttle->rate() != 0)
        block_bytes_ = std::clamp<std::uint64_t>(throttle->rate() / (is_remote ? 8 : 64), 1024, block_bytes_);
    }
  }

  Reply<wire::FetchBlock> handle(Message<wire::FetchBlock> /*request*/, Time /*deadline*/) override {
    if (!complete() && !file_) SHOAL_CO_TRY(co_await open_file());
    if (file_ && file_->remaining() > 0) SHOAL_CO_TRY(co_await fetch_block());
    if (file_ && file_->remaining() == 0) SHOAL_CO_TRY(co_await finish_file());
    if (complete())
      SHOAL_CO_TRY(co_await blocking(Workload::bulk, [&] { return sync_folder(plan_.folder); }));
    co_return Message<wire::FetchBlock::Reply>::build([&](auto out) {
      out.setDoneBytes(finished_bytes_ + (file_ ? file_->received() : 0));
      out.setComplete(complete());
    });
  }

 private:
  bool complete() const { return finished_files_ == (plan_.patch_of != 0 ? 1 : 2 * plan_.chunks.size()); }

  /// Index files come last, so that they are the likeliest to be in the page cache at the swap.
  ChunkFileName name() const {
    return {plan_.partition, plan_.replica, static_cast<std::uint32_t>(finished_files_ % plan_.chunks.size()),
            finished_files_ >= plan_.chunks.size()};
  }

  ChunkFileName name_in_build() const { return {plan_.partition, 0, name().chunk, name().is_index}; }

  FileSummary summary() const {
    const ChunkSummary& chunk = plan_.chunks[name().chunk];
    return name().is_index ? chunk.index : chunk.data;
  }

  void next_file() {
    finished_bytes_ += summary().bytes;
    ++finished_files_;
    file_.reset();
  }

  Task<Result<>> open_file() {
    const std::string path =
        plan_.folder + "/" + (plan_.patch_of != 0 ? patch_file_name(plan_.partition) : name().text());
    const FileSummary expected = summary();
    const bool may_link =
        source_ < plan_.sources.size() && plan_.sources[source_].disposable &&
        std::ranges::all_of(plan_.throttles, [](const auto& throttle) { return throttle->rate() == 0; });
    const std::string original = may_link ? plan_.sources[source_].folder + "/" + name_in_build().text() : "";
    SHOAL_CO_LET(file, co_await blocking(Workload::bulk, [&] {
                   if (may_link) IncomingFile::try_link(original, path, expected);
                   return IncomingFile::open(path, expected, plan_.verify);
                 }));
    file_ = std::move(file);
    if (!file_) next_file();
    from_one_source_ = file_ && file_->received() == 0;
    co_return {};
  }

  Task<Result<>> fetch_block() {
    if (source_ == plan_.sources.size())
      co_return make_error(ErrorCode::unavailable, "no other node can send it");
    const auto range = Message<wire::FileRange>::build([&](wire::FileRange::Builder out) {
      out.setPartition(plan_.partition);
      out.setChunk(name().chunk);
      out.setIsIndex(name().is_index);
      out.setPatchOf(plan_.patch_of);
      out.setOffset(file_->received());
      out.setLength(std::min(block_bytes_, file_->remaining()));
    });
    const auto block = co_await read(plan_.sources[source_], *range);
    if (!block) co_return leave_source(block.error());
    if (block->bytes.size() != range->getLength())
      co_return leave_source(invalid("it sent a block of the wrong size"));
    SHOAL_CO_TRY(co_await blocking(Workload::bulk, [&] { return file_->append(block->bytes); }));
    Time resume = now();
    for (const auto& throttle : plan_.throttles)
      resume = std::max(resume, throttle->book(block->bytes.size(), now()));
    // In slices, so that a rebalance whose rate is raised does not first sit out the old one.
    const std::uint64_t rate = node_.move_throttle->rate();
    while (resume > now() && node_.move_throttle->rate() == rate)
      co_await sleep(std::min<Duration>(resume - now(), 1s));
    co_return {};
  }

  Task<Result<Block>> read(const FetchSource& source, wire::FileRange::Reader range) {
    if (source.kind == FetchSource::Kind::folder) {
      const auto block = co_await blocking(
          Workload::bulk, [&] { return read_block<wire::ReadFile::Reply>(source.folder, 0, range); });
      co_return Block::from(block);
    }
    if (source.kind == FetchSource::Kind::remote) {
      // A server that hangs must not take the threads that peers' transfers need.
      auto bytes = co_await blocking(Workload::query, [&] {
        return source.remote->read(name_in_build(), range.getOffset(), range.getLength());
      });
      if (!bytes && bytes.error().code == ErrorCode::failed)
        co_return Error{ErrorCode::unavailable, bytes.error().message};
      if (!bytes) co_return bytes.error();
      const auto owner = std::make_shared<const std::string>(*std::move(bytes));
      co_return Block{owner, *owner};
    }
    if (source.kind == FetchSource::Kind::history) {
      const auto request = Message<wire::ReadBorrowed>::build([&](wire::ReadBorrowed::Builder out) {
        out.setVersion(*plan_.version);
        out.setPartition(range.getPartition());
        out.setChunk(range.getChunk());
        out.setIsIndex(range.getIsIndex());
        out.setOffset(range.getOffset());
        out.setLength(range.getLength());
      });
      const auto block = co_await call(node_.local(), request, now() + block_timeout);
      co_return Block::from(block);
    }
    if (source.kind == FetchSource::Kind::upload) {
      const auto request = Message<wire::ReadUpload>::build([&](auto out) {
        out.setPush(source.push);
        out.setRange(range);
      });
      const auto block = co_await call(node_.node(source.node), request, now() + block_timeout);
      co_return Block::from(block);
    }
    const auto request = Message<wire::ReadFile>::build([&](auto out) {
      out.setVersion(*plan_.version);
      out.setRange(range);
    });
    const auto block = co_await call(node_.node(source.node), request, now() + block_timeout);
    co_return Block::from(block);
  }

  Task<Result<>> finish_file() {
    SHOAL_CO_LET(verified, co_await blocking(Workload::bulk, [&] { return file_->finish(); }));
    if (verified) next_file();
    // Wrong bytes from several sources, or from an earlier attempt, convict nobody.
    if (verified || !std::exchange(from_one_source_, true)) co_return {};
    if (source_ == plan_.sources.size())
      co_return make_error(ErrorCode::damaged, "the manifest's checksum is wrong");
    if (plan_.patch_of != 0)
      co_return leave_source(make_error(ErrorCode::damaged, "a patch does not match its checksum"));
    const FetchSource& source = plan_.sources[source_];
    if (source.remote) {
      co_return leave_source(
          make_error(ErrorCode::damaged,
                     "{}/{} does not match the checksum in the build's manifest: it is damaged, or was "
                     "changed during the push.\n"
                     "Make or copy the build again, and leave it alone until it is pushed.",
                     source.remote->url(), name_in_build().text()));
    }
    if (source.kind == FetchSource::Kind::peer) {
      node_.node(source.node)
          .post(make_request(Message<wire::ReportDamage>::build([&](auto out) {
                               out.setVersion(*plan_.version);
                               out.setPartition(plan_.partition);
                             }),
                             now() + block_timeout));
    }
    co_return leave_source(make_error(ErrorCode::damaged,
                                      "{} does not match the checksum in the build's manifest.\n"
                                      "Make or copy the build again.",
                                      name_in_build().text()));
  }

  /// Fails when that was the last one.
  Result<> leave_source(const Error& error) {
    const FetchSource& source = plan_.sources[source_++];
    from_one_source_ = file_->received() == 0;
    all_lack_it_ &= error.reason == not_held;
    if (source_ < plan_.sources.size()) return {};
    if (all_lack_it_)
      return Error{ErrorCode::unavailable, "no node that is up holds the partition", held_nowhere};
    if (source.kind != FetchSource::Kind::peer) return error;
    return make_error(ErrorCode::unavailable, "node {}: {}", source.node, error.message);
  }

  const NodeContext& node_;
  FetchPlan plan_;
  std::uint64_t block_bytes_ = block_bytes_max;
  std::size_t source_ = 0;
  std::size_t finished_files_ = 0;
  std::uint64_t finished_bytes_ = 0;
  std::optional<IncomingFile> file_;
  bool from_one_source_ = true;
  bool all_lack_it_ = true;
};

}  // namespace

std::unique_ptr<Fetcher> make_fetcher(const NodeContext& node, FetchPlan plan) {
  return std::make_unique<Transfer>(node, std::move(plan));
}

}  // namespace shoal
