#include "actors/versions/remains.hpp"

#include <shoal/errors.hpp>
#include "actors/catalog/catalog.hpp"
#include "actors/versions/version_folder.hpp"
#include "storage/forms/lookup/file_check.hpp"

namespace shoal {
namespace {

constexpr Duration remains_timeout = 10s;

/// Under whatever replica number it has here. Empty if there is none.
Result<std::string> find_remains(const std::string& folder, wire::ReadRemains::Reader request) {
  if (request.getIsManifest()) return path_exists(metadata_path(folder)) ? metadata_path(folder) : "";
  if (!path_exists(folder)) return std::string();
  SHOAL_LET(names, list_folder(folder));
  const auto range = request.getRange();
  for (const std::string& name : names) {
    const auto file = ChunkFileName::parse(name);
    if (file && file->partition == range.getPartition() && file->chunk == range.getChunk() &&
        file->is_index == range.getIsIndex())
      return fmt::format("{}/{}", folder, name);
  }
  return std::string();
}

Result<> write_remains(const std::string& path, std::uint64_t offset, std::string_view bytes) {
  SHOAL_TRY(make_folder(parent_path(path)));
  SHOAL_LET(file, File::open(path, offset == 0 ? File::Mode::replace : File::Mode::update));
  return file.write_at(offset, bytes);
}

Result<> pad_remains(const Remains& remains) {
  for (const std::string& path : remains.paths) {
    SHOAL_LET(file, File::open(path, File::Mode::update));
    SHOAL_TRY(file.resize(remains.bytes));
  }
  return {};
}

Message<wire::ReadRemains> remains_request(const WantedRemains& wanted, std::uint64_t offset,
                                           std::uint64_t length) {
  return Message<wire::ReadRemains>::build([&](wire::ReadRemains::Builder out) {
    out.setVersion(*wanted.version);
    out.setIsManifest(!wanted.name);
    auto range = out.initRange();
    range.setOffset(offset);
    range.setLength(length);
    if (!wanted.name) return;
    range.setPartition(wanted.name->partition);
    range.setChunk(wanted.name->chunk);
    range.setIsIndex(wanted.name->is_index);
  });
}

/// Adds one node's copy, if it has any. Fails only for this node's own trouble.
Task<Result<>> copy_remains(Actor& actor, const NodeContext& node, const WantedRemains& wanted, NodeId from,
                            Remains& remains) {
  const std::string path =
      fmt::format("{}/{}.{}", wanted.scratch, wanted.name ? wanted.name->text() : "manifest", from);
  std::uint64_t end = wanted.name ? wanted.expected.bytes : manifest_bytes_max;
  for (std::uint64_t offset = 0; offset < end;) {
    SHOAL_CO_TRY(wanted.go_on());
    const auto request =
        remains_request(wanted, offset, std::min<std::uint64_t>(block_bytes_max, end - offset));
    const auto reply = co_await actor.call(node.node(from), request, actor.now() + remains_timeout);
    if (!reply) {
      remains.doubt = make_error(ErrorCode::unavailable, "node {}: {}", from, reply.error().message);
      co_return {};
    }
    const std::string_view bytes = as_view((*reply)->getBytes());
    end = bytes.empty() ? offset : std::min(end, (*reply)->getFileBytes());
    if (bytes.empty()) break;
    SHOAL_CO_TRY(co_await actor.blocking(Workload::bulk, [&] { return write_remains(path, offset, bytes); }));
    offset += bytes.size();
    Time resume = actor.now();
    for (const auto& throttle : wanted.throttles)
      resume = std::max(resume, throttle->book(bytes.size(), actor.now()));
    if (resume > actor.now()) co_await actor.sleep(resume - actor.now());
  }
  if (end == 0) co_return {};
  const FileSummary whole{wanted.name ? wanted.expected.bytes : end, wanted.expected.checksum};
  const auto checked = co_await actor.blocking(Workload::bulk, [&] { return check_file(path, whole); });
  if (!checked && checked.error().code != ErrorCode::damaged) co_return checked;
  remains.paths.push_back(path);
  remains.has_whole = static_cast<bool>(checked);
  remains.bytes = checked ? whole.bytes : std::max(remains.bytes, whole.bytes);
  co_return {};
}

}  // namespace

Answer<wire::ReadRemains> answer_read_remains(const std::string& folder, wire::ReadRemains::Reader request) {
  const auto range = request.getRange();
  if (range.getLength() > block_bytes_max)
    return make_error(ErrorCode::too_large, "a block is at most 1 MiB");
  SHOAL_LET(path, find_remains(folder, request));
  if (path.empty()) return Message<wire::ReadRemains::Reply>();
  SHOAL_LET(file, File::open(path, File::Mode::read));
  SHOAL_LET(size, file.size());
  std::string bytes(std::min<std::uint64_t>(range.getLength(), size - std::min(size, range.getOffset())),
                    '\0');
  SHOAL_TRY(read_remains(file, range.getOffset(), bytes));
  const auto fill = [&](wire::ReadRemains::Reply::Builder out) {
    out.setBytes(as_data(bytes));
    out.setFileBytes(size);
  };
  return Message<wire::ReadRemains::Reply>::build(fill, bytes.size() + 64);
}

Task<Result<Remains>> gather_remains(Actor& actor, const NodeContext& node, const WantedRemains& wanted) {
  const CatalogPointer catalog = node.catalog.get();
  std::vector<NodeId> nodes{node.settings.id};
  for (const auto& [id, zone] : catalog->ring.nodes) {
    if (id != node.settings.id && !catalog->is_lost(id)) nodes.push_back(id);
  }
  Remains remains;
  for (const NodeId from : nodes) {
    if (remains.has_whole) break;
    if (node.is_down(from)) {
      remains.doubt = make_error(ErrorCode::unavailable, "node {} is down", from);
      continue;
    }
    SHOAL_CO_TRY(co_await copy_remains(actor, node, wanted, from, remains));
  }
  SHOAL_CO_TRY(co_await actor.blocking(Workload::bulk, [&] { return pad_remains(remains); }));
  co_return remains;
}

}  // namespace shoal
