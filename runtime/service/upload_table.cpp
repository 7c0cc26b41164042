#include "runtime/service/upload_table.hpp"

#include <shoal/errors.hpp>
#include <shoal/text.hpp>

#include "storage/base/file.hpp"

namespace shoal {
namespace {

constexpr std::size_t open_uploads_max = 4096;
constexpr Duration upload_idle_max = 10min;
constexpr std::size_t upload_name_bytes_max = 255;
/// Left free for the node's own data.
constexpr std::uint64_t upload_spared_bytes = std::uint64_t{64} << 20;

Result<> check_upload_name(std::string_view name) {
  if (name.size() <= upload_name_bytes_max && name != "." && name != ".." &&
      name.find_first_of(std::string_view("/\0", 2)) == std::string_view::npos) {
    return {};
  }
  return invalid("{} cannot name an upload.\nGive the file's name without its folder, in at most {} bytes.",
                 quote(name), upload_name_bytes_max);
}

}  // namespace

Reply<wire::Upload> UploadTable::receive(IncomingCall call) {
  const auto piece = call.opened.request->as<wire::Upload>();
  const std::string_view id = as_view(piece.getUpload());
  SHOAL_CO_LET(upload, id.empty() && !piece.getDiscard() ? begin(call, piece) : find(id, call.caller));
  if (piece.getDiscard()) {
    co_await remove(upload);
    co_return Message<wire::Upload::Reply>();
  }
  if (piece.getOffset() > upload->size) {
    co_return invalid("the piece at offset {} would leave a gap, since the upload has {} bytes",
                      piece.getOffset(), upload->size)
        .with_reason("upload_gap");
  }
  upload->size = std::max(upload->size, piece.getOffset() + piece.getBytes().size());
  *upload->used_at = actor_.now();
  ++upload->writers;
  const auto written =
      co_await actor_.blocking(Workload::service, [&] { return write(upload->path, piece); });
  --upload->writers;
  // A later piece may have been written already, so a failure leaves a hole.
  if (!written || !uploads_.contains(upload->id)) co_await remove(upload);
  if (!written) co_return written.error();
  SHOAL_CO_TRY(find(upload->id, call.caller));
  co_return Message<wire::Upload::Reply>::build([&](wire::Upload::Reply::Builder out) {
    out.setUpload(upload->id);
    out.setSize(upload->size);
  });
}

Result<UploadTable::Pointer> UploadTable::find(std::string_view id, const CallerToken& caller) const {
  const auto found = uploads_.find(id);
  if (found != uploads_.end() && may_act_for(caller, found->second->caller)) return found->second;
  return invalid(
             "node {} has no upload {}.\nAn upload is used once, and lasts for ten idle minutes. Send the "
             "file "
             "again, with `beside` if the operation has several.",
             node_.settings.id, quote(id))
      .with_reason("unknown_upload");
}

Result<UploadTable::Pointer> UploadTable::begin(const IncomingCall& call, wire::Upload::Reader piece) {
  for (const auto& [id, upload] : uploads_) {
    if (call.terms.id != 0 && upload->call_id == call.terms.id && may_act_for(call.caller, upload->caller))
      return upload;
  }
  const std::string_view name = as_view(piece.getName());
  SHOAL_TRY(check_upload_name(name));
  if (piece.getOffset() != 0)
    return invalid("a file's first piece has offset 0. Give `upload` with the others.");
  if (uploads_.size() >= open_uploads_max) {
    return make_error(ErrorCode::busy, "the node has {} uploads already. Use or discard some.",
                      open_uploads_max)
        .with_reason("too_many_uploads");
  }
  auto used_at = std::make_shared<Time>();
  if (piece.getBeside().size() > 0) {
    SHOAL_LET(other, find(as_view(piece.getBeside()), call.caller));
    used_at = other->used_at;
  }
  SHOAL_LET(id, make_owned_id(node_.settings.id));
  const std::string path =
      fmt::format("{}/{}/{}", absolute_path(work_folder(node_.settings)), id, name.empty() ? "upload" : name);
  return uploads_[id] = std::make_shared<Entry>(
             Entry{id, path, call.caller, call.terms.id, 0, 0, used_at, actor_.now()});
}

Result<> UploadTable::write(const std::string& path, wire::Upload::Reader piece) const {
  const NodeSettings& settings = node_.settings;
  SHOAL_LET(room, settings.free_bytes ? Result<std::uint64_t>(settings.free_bytes())
                                      : free_disk_bytes(settings.folder));
  if (room < piece.getBytes().size() + upload_spared_bytes) {
    return make_error(ErrorCode::disk_full,
                      "node {} has only {} free, so the upload was removed.\nFree some of its disk space.",
                      settings.id, format_size(room));
  }
  if (!is_folder(parent_path(path))) SHOAL_TRY(make_folder(parent_path(path)));
  SHOAL_LET(file, File::open(path, File::Mode::update));
  return file.write_at(piece.getOffset(), as_view(piece.getBytes()));
}

Result<UploadPaths> UploadTable::take(const std::vector<std::string>& ids, const CallerToken& caller) {
  UploadPaths paths;
  for (const std::string& id : ids) {
    SHOAL_LET(upload, find(id, caller));
    if (upload->writers > 0)
      return invalid("the upload {} is still arriving.\nWait for the answers to its pieces.", quote(id));
    paths[id] = {upload->path, upload->begun};
  }
  for (const std::string& id : ids) uploads_.erase(id);
  return paths;
}

Task<> UploadTable::discard(std::vector<std::string> ids, CallerToken caller) {
  for (const std::string& id : ids) {
    const Result<Pointer> upload = find(id, caller);
    if (upload) co_await remove(*upload);
  }
}

Task<> UploadTable::remove(Pointer upload) {
  uploads_.erase(upload->id);
  // Otherwise the last writer does it.
  if (upload->writers == 0)
    (void)co_await actor_.blocking(Workload::service, [&] { return remove_path(parent_path(upload->path)); });
}

Task<> UploadTable::sweep() {
  std::vector<Pointer> idle;
  for (const auto& [id, upload] : uploads_) {
    if (actor_.now() - *upload->used_at > upload_idle_max) idle.push_back(upload);
  }
  for (const Pointer& upload : idle) uploads_.erase(upload->id);
  for (const Pointer& upload : idle) co_await remove(upload);
}

}  // namespace shoal
