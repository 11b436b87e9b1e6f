% Writes the files in this folder: `octave-cli make.m`.
% Each value spells its own indices, as `coded` in tests/channel_files.py does.
save_header_format_string("");  % The default names the user and the host.
[r, u, i, j] = ndgrid(0:1, 0:2, 0:1, 0:1);
code = 1000 * r + 100 * u + 10 * i + j;
H = complex(code + 0.1, -code - 0.2);
links = cell(2, 3);
for r = 1:2
  for u = 1:3
    links{r, u} = squeeze(H(r, u, :, :));
  end
end
users = struct("name", {"a", "bcd", "efghi"}, "h", links(1, :));
s = struct("note", "text", "inner", struct("H", H));
H_single = single(H);
counts = int16(code);

% What else a workspace holds, which must be stepped over to reach the channels.
span = 1:4; flag = true; mask = [true false]; nothing = []; none = {}; scale = 2i; small = int8(3);
identity = eye(2); swap = eye(2)(:, [2 1]); thin = sparse([1 0; 0 2i]); pattern = sparse(mask);
named = @sin; closure = @(x) scale * x;

channels = {"links", "users", "s", "counts", "H"};
common = {"span", "flag", "nothing", "scale"};
others = [common, {"mask", "none", "small", "identity", "swap", "thin"}];
save("-v6", "v6.mat", others{:}, "H_single", channels{:});
save("-v7", "v7.mat", others{:}, "H_single", channels{:});
save("-binary", "binary.bin", others{:}, "pattern", "named", "closure", "H_single", channels{:});
save("-binary", "-zip", "binary.gz", channels{:});
save("-float-binary", "float.bin", "H");
lines = "one\n# name: H\n"; rows = ["ab"; "cd"]; missing = NA; shadow = @(x) x * counts;
save("-text", "text.txt", others{:}, "pattern", "named", "H_single", channels{:}, "shadow", ...
     "lines", "rows", "missing");
% Octave's HDF5 is mostly padding.
save("-hdf5", "hdf5", common{:}, channels{:});
gzip("hdf5");
delete("hdf5");
