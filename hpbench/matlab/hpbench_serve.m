function hpbench_serve(debugger)
% Call a user's function for each request, in the language that MATLAB and Octave share.
%
% hpbench writes request.mat and then an empty ask-N; this writes reply.mat and then done-N.
% With debugger 'error' or 'step' it serves the request that is there, and catches nothing.
% Every call here has brackets, by which hpbench knows the names that no helper may hide.
mlock();
exchange = [getenv('HPBENCH_EXCHANGE') '/'];
name = getenv('HPBENCH_FUNCTION');
if is_octave()
    crash_dumps_octave_core(false);
    warning('off', 'Octave:shadowed-function');
    warning('off', 'Octave:function-name-clash');
    warning('off', 'octave:get_input:invalid_utf8');
    warning('off', 'Octave:load-file-in-path');
    warning('off', 'Octave:fopen-file-in-path');
end
addpath(pwd());
cd(getenv('HPBENCH_FOLDER'));
home = pwd();

if nargin > 0
    request = load([exchange 'request.mat']);
    dbstop('if', 'error');
    if strcmp(debugger, 'step')
        dbstop('in', name);
    end
    reply = designed(name, request, completed(request.sys));
    save([exchange 'reply.mat'], '-struct', 'reply', '-v6');
    return
end

try
    nargout(name);  % so that no design is charged for reading the file
catch
end
turn = 0;
while true
    fclose(fopen(sprintf('%sdone-%d', exchange, turn), 'w'));
    turn = turn + 1;
    wait_for(sprintf('%sask-%d', exchange, turn));
    request = load([exchange 'request.mat']);
    if isfield(request, 'sys')  % or else it is the last one's
        sys = completed(request.sys);
    end
    clear('global');
    if request.forget
        clear('functions');
    end
    try
        reply = designed(name, request, sys);
    catch fault
        reply = explained(fault);
    end
    if ~strcmp(pwd(), home)
        cd(home);
    end
    builtin('pause', 'on');
    save([exchange 'reply.mat'], '-struct', 'reply', '-v6');
end
end


function sys = completed(sys)
sys = with_texts(sys);
bits = sys.phase_bits;
sys.quantize = @(analog) quantized(analog, bits);
end


function reply = designed(name, request, sys)
seed(request.seed);
lastwarn('');
[outputs, reply.seconds] = hpbench_call(name, request.outputs, request.H, sys);
reply.warning = bytes(lastwarn());
names = {'FRF', 'FBB', 'WRF', 'WBB'};
for n = 1:numel(outputs)
    if isnumeric(outputs{n}) || islogical(outputs{n})
        reply.(names{n}) = full(double(outputs{n}));
    else
        error('hpbench:output', '%s to be numbers, and got a %s', names{n}, class(outputs{n}));
    end
end
end


function reply = explained(fault)
stack = '';
for n = 1:numel(fault.stack)
    frame = fault.stack(n);
    stack = [stack sprintf('%s\t%s\t%d\n', frame.file, frame.name, frame.line)]; %#ok<AGROW>
end
reply.identifier = bytes(fault.identifier);
reply.message = bytes(fault.message);
reply.stack = bytes(stack);
end


function analog = quantized(analog, bits)
% As hpbench.toolbox.quantize: a phase half-way between two steps goes anticlockwise.
if isinf(bits)
    return
end
analog = full(double(analog));
levels = 2^bits;
steps = floor(angle(analog * exp(2i * pi() * (0.5 + 1e-9) / levels)) * (levels / 2 / pi()));
points = round(1e15 * exp(2i * pi() * mod(steps, levels) / levels)) / 1e15;
analog = points .* abs(analog);
end


function seed(number)
if is_octave()
    % Each has a generator of its own, and from one seed they would draw the same bits.
    rand('state', [number 1]);
    randn('state', [number 2]);
    rande('state', [number 3]);
    randg('state', [number 4]);
    randp('state', [number 5]);
else
    rng('default');  % which also leaves the old generators that rand('seed', n) chooses
    rng(number, 'twister');
end
end


function wait_for(flag)
% The longer the wait has been, the less often it looks.
start = tic();
file = fopen(flag, 'r');
while file < 0
    builtin('pause', min(0.05, max(0.0002, toc(start) / 20)));
    file = fopen(flag, 'r');
end
fclose(file);
end


function record = with_texts(record)
% Texts travel as UTF-8 bytes, on which the two programs and SciPy agree.
names = fieldnames(record);
for n = 1:numel(names)
    value = record.(names{n});
    if isstruct(value)
        record.(names{n}) = with_texts(value);
    elseif isa(value, 'uint8') && (is_octave() || isempty(value))
        record.(names{n}) = char(value);
    elseif isa(value, 'uint8')
        record.(names{n}) = native2unicode(value, 'UTF-8');
    end
end
end


function encoded = bytes(message)
if is_octave() || isempty(message)
    encoded = uint8(message);
else
    encoded = unicode2native(message, 'UTF-8');
end
end


function yes = is_octave()
yes = exist('OCTAVE_VERSION', 'builtin') > 0;
end
